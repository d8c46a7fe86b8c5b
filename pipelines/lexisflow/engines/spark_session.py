"""Starts or borrows a Spark session, and holds the settings that suit a small study."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lexisflow.core.errors import RunError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SQL_SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    # An overflow or a bad cast must be an error, never a NULL.
    "spark.sql.ansi.enabled": "true",
    # Spark would otherwise expand ${...} inside users' text.
    "spark.sql.variable.substitute": "false",
    "spark.sql.caseSensitive": "false",
}
_ONE_TASK = {
    # Tables of one partition are joined and grouped where they lie. Each broadcast, and each stage of an
    # adaptive plan, would be a job of its own.
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.leafNodeDefaultParallelism": "1",
    "spark.sql.maxSinglePartitionBytes": str(2**63 - 1),
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.adaptive.enabled": "false",
    # On few rows, compiling whole stages and deriving further filters cost more than they save.
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.constraintPropagation.enabled": "false",
}
_BRIEF_JAVA = (
    # The optimising compiler would take half of the run's time. Without it, the room for code would shrink to 48 MB.
    "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m"
    # The serial collector. Unlike UseSerialGC, this gives way to one that the user has chosen.
    " -XX:+NeverActAsServerClassMachine"
    # Spark's own classes are taken to be well formed, as Java's are.
    " -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)


def open_session(master: str, scratch: Path, *, is_brief: bool) -> tuple["SparkSession", bool]:
    """The session, and whether it was started here. A notebook's own is borrowed as it is, and may be a cluster's."""
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        raise RunError('Spark needs the extra lexisflow[spark].\n  In a checkout: pip install ".[spark]"') from None
    # It prints each failed query's error, which may quote a person's data.
    from pyspark.logger import PySparkLogger

    PySparkLogger.getLogger("SQLQueryContextLogger").disabled = True
    # Only Arrow tables cross to Spark, so the pandas version that it warns about does not matter.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    builder = SparkSession.builder
    is_new = SparkSession.getActiveSession() is None
    if is_new and master.startswith("sc://"):
        builder = builder.appName("lexisflow").remote(master)
    elif is_new:
        if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
            raise RunError("Spark needs Java 17 or later.\n  Install it, or set JAVA_HOME.")
        if is_brief and _is_own_process():
            # The user's own options come later, and so prevail.
            os.environ["SPARK_SUBMIT_OPTS"] = f"{_BRIEF_JAVA} {os.environ.get('SPARK_SUBMIT_OPTS', '')}"
        builder = builder.appName("lexisflow").master(master).config(map={**_start_up_settings(master, scratch)})
    try:
        session = builder.getOrCreate()
        for key, value in _SQL_SETTINGS.items():
            session.conf.set(key, value)
    except Exception as error:
        reason = next((line for line in str(error).splitlines() if line.startswith(": ")), str(error))
        raise RunError(
            f"Spark did not start: {reason.strip(': ').splitlines()[0]}\n  Check the master's address."
        ) from None
    return session, is_new


@contextmanager
def in_one_task(session: "SparkSession") -> Iterator[None]:
    """For statements on tables of one partition. The settings are put back, since the session may be borrowed."""
    before = {key: session.conf.get(key, None) for key in _ONE_TASK}
    try:
        for key, value in _ONE_TASK.items():
            session.conf.set(key, value)
        yield
    finally:
        for key, own in before.items():
            if own is None:
                session.conf.unset(key)
            else:
                session.conf.set(key, own)


def _is_own_process() -> bool:
    """Java outlives its session. Anywhere but under the command, it may go on to serve a large study."""
    context = click.get_current_context(silent=True)
    return context is not None and context.find_root().info_name == "lexisflow"


def _start_up_settings(master: str, scratch: Path) -> dict[str, str]:
    settings = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF"}
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings |= {
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.host": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.local.dir": str(scratch),
            "spark.sql.warehouse.dir": str(scratch / "warehouse"),
            "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
        }
    return settings
