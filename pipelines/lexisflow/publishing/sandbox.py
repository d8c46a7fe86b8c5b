"""Runs a user's model in a database that holds only the tables it reads, and can reach no file."""

import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from lexisflow.core.errors import Problem, StudyError, raise_if_any, suggestion
from lexisflow.core.tables import COMMON_COLUMNS, TableDoc
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal, table_sql
from lexisflow.workflow.area import scratch_folder
from lexisflow.workflow.built import Built
from lexisflow.workflow.faults import explained
from lexisflow.workflow.workspace import Workspace

# Keywords and macros, of which DuckDB's list of functions does not tell.
_UNSTEADY_WORDS = re.compile(r"\b(current_\w+|localtime\w*|ago|(table|using\s+)sample)\b", re.IGNORECASE)


@dataclass(frozen=True)
class UserModel:
    name: str
    path: Path
    sql: str
    reads: tuple[str, ...]
    description: str
    # Column comments that its author wrote, and ones made from the SQL for use where there are none.
    comments: Mapping[str, str]
    computed: Mapping[str, str]

    def fault(self, cause: str, remedy: str) -> Problem:
        return Problem(cause, remedy, file=str(self.path))


def build_model(model: UserModel, workspace: Workspace) -> Built:
    db = workspace.db
    docs = {name.lower(): doc for built in workspace.built.values() for name, doc in built.published.items()}
    raise_if_any(
        model.fault(f"this study does not write {table}", suggestion(table, docs))
        for table in model.reads
        if table not in docs
    )
    # The parser's view of a query is not what keeps it from the private tables: they are not there.
    with scratch_folder(workspace.folder / "sandbox") as folder:
        path = folder / "sandbox.duckdb"
        with _attached(db, path):
            for table in model.reads:
                db.execute(f"create schema if not exists sandbox.{table.partition('.')[0]}")
                db.execute(f"create table sandbox.{table_sql(table)} as from {table_sql(table)}")
        limits = "select current_setting('threads')::varchar, current_setting('memory_limit')"
        _run_alone(model, path, dict(zip(("threads", "memory_limit"), db.rows(limits)[0], strict=True)))
        with _attached(db, path), db.recorder.into(None):
            db.build(model.name, "from sandbox.main.model")
    if transcript := db.recorder.transcript:
        transcript.add(model.sql.strip(), [f"{model.path.parent.name}/{model.path.name}"])
    columns = list(db.columns(model.name))
    raise_if_any(
        model.fault(f"a comment describes '{name}', which is not a column", suggestion(name, columns))
        for name in model.comments
        if name not in columns
    )
    inherited = {name: text for table in model.reads for name, text in docs[table].columns.items()}
    # A column that is only passed on keeps its comment. One that is worked out anew says how.
    anew = {name: text for name, text in model.computed.items() if not text.endswith((f" {name}.", f".{name}."))}
    known = {**COMMON_COLUMNS, **inherited, **anew, **model.comments}
    doc = TableDoc(model.description, {name: known.get(name, f"Made by {model.path.name}.") for name in columns})
    return Built({model.name: doc}, rows_digest=db.contents(model.name) if _is_unsteady(db, model.sql) else "")


def _is_unsteady(db: Database, sql: str) -> bool:
    """Whether the same tables may give other rows another time, because it reads the clock or draws lots."""
    called = re.findall(r'(\w+)"?\s*\(', sql.lower())
    unsteady = "select count(*) from duckdb_functions() where stability <> 'CONSISTENT' and function_name in ?"
    return bool(_UNSTEADY_WORDS.search(sql) or (called and db.value(unsteady, [called])))


@contextmanager
def _attached(db: Database, path: Path) -> Iterator[None]:
    db.execute(f"attach {literal(str(path))} as sandbox")
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):
            db.execute("detach sandbox")
        raise
    db.execute("detach sandbox")


def _run_alone(model: UserModel, path: Path, settings: Mapping[str, str]) -> None:
    from epi_udfs.macros import install_macros

    with Database(path, settings=settings) as sandbox:
        install_macros(sandbox.connection)
        sandbox.execute("set python_enable_replacements = false")
        sandbox.execute("set enable_external_access = false")
        sandbox.execute("set lock_configuration = true")
        try:
            # On the query's first line, so that DuckDB's line numbers are the file's.
            _interruptibly(sandbox, f"create table model as {model.sql}")
        except duckdb.Error as error:
            if explained(error) is not error:
                raise
            cause = str(error).partition("\n\nLINE")[0].replace("\n", " ")
            raise StudyError(model.fault(cause, "Correct the model's SQL.")) from None


def _interruptibly(db: Database, sql: str) -> None:
    """DuckDB does not notice Ctrl-C inside a recursive query, which is the kind that may never end."""
    with ThreadPoolExecutor(1) as pool:
        query = pool.submit(db.execute, sql)
        try:
            query.result()
        finally:
            while not query.done():
                db.connection.interrupt()
                wait([query], timeout=0.1)
