"""Runs the person-level models on Spark. Small tables go up when a query needs them, and cells come back."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import sqlglot

from lexisflow.core.errors import Problem, RunError, StudyError
from lexisflow.engines.database import Database
from lexisflow.engines.engine import Sql, Storage
from lexisflow.engines.models import inputs_of
from lexisflow.engines.quoting import identifier, literal, table_sql
from lexisflow.engines.spark_dialect import to_spark, view_name
from lexisflow.engines.spark_session import in_one_task, open_session

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyspark.sql import DataFrame, SparkSession

Made = TypeVar("Made")
_ROWS_IN_AN_UPLOAD = 200_000
# While no table on Spark is longer, a study is small: its time goes on plans and jobs, and not on rows.
_FEW_ROWS = 20_000
# With no longer source, a run is over before Java has warmed up. This counts tables of rates, which never go to Spark.
_ROWS_OF_A_BRIEF_RUN = 200_000


class SparkEngine:
    def __init__(self, db: Database, master: str, folder: Path) -> None:
        self.db, self._master = db, master
        self._scratch = folder / "spark"
        self._is_local = master.startswith("local")
        self._views: set[str] = set()
        self._stops_session = False
        self._is_small = True
        self._is_brief = False

    @cached_property
    def session(self) -> "SparkSession":
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._scratch.mkdir(mode=0o700, parents=True)
        session, self._stops_session = open_session(self._master, self._scratch, is_brief=self._is_brief)
        self._is_local &= self._stops_session
        return session

    def build(self, name: str, query: Sql, storage: Storage) -> None:
        remark = f"On Spark, kept as {name}."
        if storage == "cells":
            self._keep_locally(name, self._collect(query, remark))
            return
        self._register(name, self._run(query, remark, lambda rows: rows if storage == "view" else self._stored(rows)))

    def rows(self, query: Sql) -> list[tuple[Any, ...]]:
        return self.db.connection.from_arrow(self._collect(query)).fetchall()

    def frame(self, query: Sql) -> "pd.DataFrame":
        # By way of DuckDB, so that both engines give the same dtypes.
        return self.db.connection.from_arrow(self._collect(query)).df()

    def offer(self, name: str, rows: "DataFrame") -> None:
        """A table of the cluster's own, which is taken to be large."""
        self._is_small = False
        self._register(name, rows)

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

    def _register(self, name: str, rows: "DataFrame") -> None:
        rows.createOrReplaceTempView(view_name(name))
        self._views.add(name)

    def _run(self, query: Sql, remark: str, finish: Callable[["DataFrame"], Made]) -> Made:
        """`finish` stores or collects the query's rows."""
        with _explaining_failures():
            statement = self.db.recorder.record(query, _translated, remark)
            # By the first statement every source has been read, and one on a cluster has opened the session.
            if "session" not in vars(self):
                self._is_brief = self._sources_are_short()
            for name in sorted(set(inputs_of(_tree(query))) - self._views):
                self._register(name, self._uploaded(name))
            if self._is_small:
                try:
                    with in_one_task(self.session):
                        return finish(self.session.sql(statement))
                except Exception as error:
                    # Each join in a task takes whole pages of memory, however few its rows.
                    if "SparkOutOfMemoryError" not in str(error):
                        raise
                    self._is_small = False
            return finish(self.session.sql(statement))

    def _collect(self, query: Sql, remark: str = "On Spark.") -> "pa.Table":
        return self._run(query, remark, lambda rows: rows.toArrow())

    def _sources_are_short(self) -> bool:
        listed = """select table_name from information_schema.tables
            where table_catalog = current_database() and table_schema = 'sources'"""
        return not any(
            self.db.value(f"select exists (from sources.{identifier(name)} offset {_ROWS_OF_A_BRIEF_RUN})")
            for (name,) in self.db.execute(listed).fetchall()
        )

    def _stored(self, rows: "DataFrame") -> "DataFrame":
        # The job that counts the rows also stores them.
        kept = (rows.coalesce(1) if self._is_small else rows).localCheckpoint(eager=False)
        return self._sized(kept, kept.count())

    def _sized(self, rows: "DataFrame", count: int) -> "DataFrame":
        """The same rows, in the form from which the optimiser can make the most of their number."""
        if count == 0:
            # It then drops every join to them, and every branch that starts from them.
            return rows.limit(0)
        self._is_small &= count <= _FEW_ROWS
        return rows.coalesce(1) if self._is_small else rows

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
        return self._sized(rows.withColumns({column: lit(None) for column in untyped}) if untyped else rows, count)


def _translated(query: Sql) -> str:
    tree = _tree(query)
    return to_spark(tree, inputs_of(tree))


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
