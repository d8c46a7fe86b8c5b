"""Runs the person-level models on Spark. Small tables go up when a query needs them, and cells come back."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlglot

from lexisflow.core.errors import Problem, RunError, StudyError
from lexisflow.engines.database import Database
from lexisflow.engines.engine import Sql, Storage
from lexisflow.engines.models import inputs_of
from lexisflow.engines.quoting import identifier, literal, table_sql
from lexisflow.engines.spark_dialect import to_spark, view_name

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyspark.sql import DataFrame, SparkSession

_ROWS_IN_AN_UPLOAD = 200_000
_SQL_SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    # An overflow or a bad cast must be an error, never a NULL.
    "spark.sql.ansi.enabled": "true",
    # Spark would otherwise expand ${...} inside users' text.
    "spark.sql.variable.substitute": "false",
    "spark.sql.caseSensitive": "false",
}


class SparkEngine:
    def __init__(self, db: Database, master: str, folder: Path) -> None:
        self.db, self._master = db, master
        self._scratch = folder / "spark"
        self._is_local = master.startswith("local")
        self._views: set[str] = set()
        self._stops_session = False

    @cached_property
    def session(self) -> "SparkSession":
        try:
            from pyspark.sql import SparkSession
        except ImportError:
            raise RunError('Spark needs the extra lexisflow[spark].\n  In a checkout: pip install ".[spark]"') from None
        # It prints each failed query's error, which may quote a person's data.
        from pyspark.logger import PySparkLogger

        PySparkLogger.getLogger("SQLQueryContextLogger").disabled = True
        # Only Arrow tables cross to Spark, so the pandas version that it warns about does not matter.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._scratch.mkdir(mode=0o700, parents=True)
        builder = SparkSession.builder
        # A notebook's own session is borrowed as it is, and left running. It may be a cluster's.
        self._stops_session = SparkSession.getActiveSession() is None
        if not self._stops_session:
            self._is_local = False
        elif self._master.startswith("sc://"):
            builder = builder.appName("lexisflow").remote(self._master)
        elif not (shutil.which("java") or os.environ.get("JAVA_HOME")):
            raise RunError("Spark needs Java 17 or later.\n  Install it, or set JAVA_HOME.")
        else:
            builder = builder.appName("lexisflow").master(self._master).config(map=self._start_up_settings())
        try:
            session = builder.getOrCreate()
            for key, value in _SQL_SETTINGS.items():
                session.conf.set(key, value)
        except Exception as error:
            reason = next((line for line in str(error).splitlines() if line.startswith(": ")), str(error))
            raise RunError(
                f"Spark did not start: {reason.strip(': ').splitlines()[0]}\n  Check the master's address."
            ) from None
        return session

    def _start_up_settings(self) -> dict[str, Any]:
        settings = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF"}
        if self._is_local:
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
            settings |= {
                "spark.driver.bindAddress": "127.0.0.1",
                "spark.driver.host": "127.0.0.1",
                "spark.ui.enabled": "false",
                "spark.local.dir": str(self._scratch),
                "spark.sql.warehouse.dir": str(self._scratch / "warehouse"),
                "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
            }
        return settings

    def build(self, name: str, query: Sql, storage: Storage) -> None:
        self._record(query, f"On Spark, kept as {name}.")
        if storage == "cells":
            self._keep_locally(name, self._collect(query))
            return
        with _explaining_failures():
            rows = self._plan(query)
            self.offer(name, rows if storage == "view" else rows.localCheckpoint())

    def rows(self, query: Sql) -> list[tuple[Any, ...]]:
        self._record(query, "On Spark.")
        return self.db.connection.from_arrow(self._collect(query)).fetchall()

    def frame(self, query: Sql) -> "pd.DataFrame":
        self._record(query, "On Spark.")
        # By way of DuckDB, so that both engines give the same dtypes.
        return self.db.connection.from_arrow(self._collect(query)).df()

    def offer(self, name: str, rows: "DataFrame") -> None:
        rows.createOrReplaceTempView(view_name(name))
        self._views.add(name)

    def drop(self, name: str) -> None:
        if name in self._views:
            self._views.remove(name)
            self.session.catalog.dropTempView(view_name(name))
        self.db.drop(name)

    def close(self) -> None:
        if "session" in vars(self):
            if self._stops_session:
                self.session.stop()
            else:
                for name in self._views:
                    self.session.catalog.dropTempView(view_name(name))
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _record(self, query: Sql, remark: str) -> None:
        with _explaining_failures():
            self.db.recorder.record(query, lambda shown: to_spark(tree := _tree(shown), inputs_of(tree)), remark)

    def _plan(self, query: Sql) -> "DataFrame":
        tree = _tree(query)
        inputs = inputs_of(tree)
        for name in set(inputs) - self._views:
            self.offer(name, self._uploaded(name))
        return self.session.sql(to_spark(tree, inputs))

    def _collect(self, query: Sql) -> "pa.Table":
        with _explaining_failures():
            return self._plan(query).toArrow()

    def _keep_locally(self, name: str, cells: "pa.Table") -> None:
        self.db.put(name, cells)
        for column, kind in self.db.columns(name).items():
            if kind == "DECIMAL(38,0)":
                self.db.execute(f"alter table {table_sql(name)} alter {identifier(column)} type hugeint")
        self._views.discard(name)

    def _uploaded(self, name: str) -> "DataFrame":
        from pyspark.sql.functions import lit

        session, types = self.session, self.db.columns(name)
        probe = ", ".join(f"typeof(any_value({identifier(column)}))" for column in types)
        exact_types = self.db.execute(f"select {probe} from {table_sql(name)} where false").fetchall()[0]
        untyped = [column for column, kind in zip(types, exact_types, strict=True) if "NULL" in kind]
        columns = (
            f"cast({identifier(c)} as decimal(38, 0)) as {identifier(c)}" if kind == "HUGEINT" else identifier(c)
            for c, kind in types.items()
        )
        query = f"select {', '.join(columns)} from {table_sql(name)}"
        count = self.db.value(f"select count(*) from {table_sql(name)}")
        if count > _ROWS_IN_AN_UPLOAD and self._is_local:
            path = self._scratch / f"{view_name(name)}.parquet"
            self.db.execute(f"copy ({query}) to {literal(str(path))} (format parquet)")
            rows = session.read.parquet(f"file:///{path.absolute().as_posix().removeprefix('/')}")
        elif count > _ROWS_IN_AN_UPLOAD:
            # A cluster cannot see this machine's files.
            import pyarrow as pa

            batches = self.db.connection.sql(query).to_arrow_reader(_ROWS_IN_AN_UPLOAD)
            parts = [session.createDataFrame(pa.table(batch)).localCheckpoint() for batch in batches]
            rows = reduce(lambda one, other: one.union(other), parts)
        else:
            rows = session.createDataFrame(self.db.connection.sql(query).to_arrow_table())
        return rows.withColumns({column: lit(None) for column in untyped}) if untyped else rows


def _tree(query: Sql) -> sqlglot.exp.Expr:
    return sqlglot.parse_one(query, read="duckdb") if isinstance(query, str) else query


@contextmanager
def _explaining_failures() -> Iterator[None]:
    try:
        yield
    except (StudyError, RunError):
        raise
    except Exception as error:
        # Spark's class of error says what went wrong; its message may quote a person's data.
        text = str(error).strip()
        first_line = next((line for line in text.splitlines() if "[" in line and "]" in line), text[:300])
        if isinstance(error, sqlglot.errors.UnsupportedError) or any(mark in text for mark in _USERS_FAULTS):
            cause = "an expression cannot be evaluated on Spark"
            remedy = "Check its types and values, or write it with plainer functions."
            raise StudyError(Problem(cause, remedy, cells=first_line[:400])) from None
        raise


_USERS_FAULTS = (
    "[CAST_INVALID_INPUT]",
    "[CAST_OVERFLOW]",
    "[DIVIDE_BY_ZERO]",
    "[DATATYPE_MISMATCH",
    "[UNRESOLVED_ROUTINE]",
    "[PARSE_SYNTAX_ERROR]",
    "[CANNOT_PARSE_TIMESTAMP]",
    "[DATETIME_FIELD_OUT_OF_BOUNDS",
)
