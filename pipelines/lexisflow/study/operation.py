"""The keys that say how a study is run and shown. None of them changes a result."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from lexisflow.core.section import Invalid, Section


def study_name(path: Path) -> str:
    """The file's name, or its folder's when the file is simply study.toml."""
    return (path.resolve().parent.name if path.stem == "study" else "") or path.stem


class Run(Section):
    """How the study is run. The options of `lexisflow run` override the first five keys."""

    engine: Literal["duckdb", "spark"] = "duckdb"
    """Where the person-level SQL runs."""
    spark_master: str = "local[*]"
    """A Spark master URL, or a Spark Connect address that starts with sc://."""
    threads: int | None = Field(default=None, ge=1, le=4096)
    """DuckDB's threads. The default is one for each core."""
    memory_limit: str | None = Field(default=None, pattern=r"^\d+(\.\d+)? ?[KMGT]i?B$")
    """DuckDB's memory limit, such as "8GB", past which it spills to disk. The default is 80% of memory. Python's own
    memory comes on top."""
    spill_folder: str | None = None
    """Where work spills, into a private folder that is removed afterwards. The default is in private-work."""
    models_folder: str | None = None
    """The folder of your own SQL models. The default is models, if there is one."""
    keep_work: bool = True
    """False deletes private-work after each run, failed or not, so that every run starts afresh."""
    keep_runs: int = Field(default=10, ge=0)
    """How many earlier published runs are kept, besides the current one."""
    warn_change: float = Field(default=0.2, gt=0)
    """A new extract gets a warning when it moves a total by more than this fraction."""
    watch: bool = False
    """True makes `lexisflow ui` start a run whenever a source has changed."""
    settle_seconds: int = Field(default=60, ge=1)
    """How long a changed source must stay untouched before it counts as fully written."""


class Schedule(Section):
    """A key at the top of the file, before any table."""

    cron: str
    """Minute, hour, day of the month, month and day of the week, such as "0 6 * * 1"."""
    timezone: str = "UTC"
    """A name from the IANA database, such as "Europe/Copenhagen"."""

    @field_validator("cron")
    @classmethod
    def _known_to_the_daemon(cls, cron: str) -> str:
        # Asking Dagster itself means that what passes here is what its scheduler accepts.
        import dagster as dg

        try:
            dg.ScheduleDefinition(name="trial", job_name="trial", cron_schedule=cron)
        except dg.DagsterInvalidDefinitionError:
            raise Invalid(f"'{cron}' is not a cron schedule", 'Write five fields, such as "0 6 * * 1".') from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        from zoneinfo import ZoneInfo

        try:
            ZoneInfo(timezone)
        except (KeyError, ValueError, OSError):
            raise Invalid(f"'{timezone}' is not a time zone", 'Use a name such as "Europe/Copenhagen".') from None
        return timezone


class Report(Section):
    """How results are shown, in the report and in exports."""

    title: str | None = None
    """The report's heading. The default is the study's name."""
    min_count: int | None = Field(default=None, ge=2)
    """Counts below this, other than zero, are suppressed in the report and in exports."""
    round_counts: int | None = Field(default=None, ge=2)
    """Counts are rounded to the nearest multiple of this, and those below it are suppressed."""

    @property
    def least_count(self) -> int | None:
        """No count that is shown rounds to zero."""
        return max(self.min_count or 0, self.round_counts or 0) or None
