"""Reads `map` and `parents`. They name the outcomes, so they are needed before any step can be planned."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.core.section import Invalid
from lexisflow.engines.database import Database
from lexisflow.engines.models import fragment
from lexisflow.intake.loaded import locate
from lexisflow.intake.use import Use
from lexisflow.study.causes import Causes, CauseTable, CodeTable, ParentTable
from lexisflow.study.code_map import CauseFiles, Entry
from lexisflow.study.codes import ANY_REVISION, code_range, spelled_revision
from lexisflow.study.expressions import bare_column, columns_in, parse_expression

_DECIMAL_COMMA = re.compile(r"\d+,\d{1,2}")
_TABLE = "cause_table"
_FIRST_ROWS = 5


def read_cause_files(causes: Causes, folder: Path) -> CauseFiles:
    stamps = {key: table.source.stamp(folder) for key, table in causes.tables.items()}
    entries = _entries(causes.map, folder) if causes.map else []
    return CauseFiles(entries, list(_nesting(causes.parents, folder)) if causes.parents else [], stamps)


def _entries(table: CodeTable, folder: Path) -> list[Entry]:
    keys = {"cause": table.cause, "code": table.code, "revision": table.revision or "null"}
    rows, details = _rows(table, "map", keys, folder)
    entries: list[Entry] = []
    faults: dict[int, str] = {}
    for row, cause, cell, revision in rows:
        if cause is None:
            continue
        codes = [cell.replace(",", ".")] if _DECIMAL_COMMA.fullmatch(cell or "") else re.split("[,;]", cell or "")
        revision = ANY_REVISION if revision is None else spelled_revision(revision)
        try:
            entries += [Entry(cause, revision, *code_range(code)) for code in [*filter(str.strip, codes)] or [""]]
        except Invalid as error:
            faults[row] = error.cause if cell else "the code is blank"
    if faults:
        first = list(faults)[:_FIRST_ROWS]
        remedy = 'Write "C34", "162.9" or "C00-C14", with no wildcard, or leave them out with `where` in `map`.'
        cause = f"there is no code or rising range in {counted(len(faults), 'row')}"
        cells = "; ".join(dict.fromkeys(faults[row] for row in first))
        raise StudyError(Problem(cause, remedy, table.source.label, locate(details, first), cells))
    if not entries:
        raise StudyError(Problem("no row gives a code a cause", "Check `cause` and `where`.", place="[causes] map"))
    return entries


def _nesting(table: ParentTable, folder: Path) -> Iterator[tuple[str, list[str]]]:
    keys = {"cause": table.cause} | {f"parent.{n}": parent for n, parent in enumerate(table.parent)}
    for _, cause, *parents in _rows(table, "parents", keys, folder)[0]:
        if cause is not None:
            yield cause, [parent for parent in parents if parent not in (None, cause)]


def _rows(
    table: CauseTable, key: str, texts: Mapping[str, str], folder: Path
) -> tuple[list[tuple[Any, ...]], Mapping[str, Any]]:
    """Each row's number and its expressions as text, and what `locate` needs."""
    from lexisflow.intake.load import load_source

    codes = [code] if (code := bare_column(texts.get("code", "null"))) else []
    use = Use({column for text in (*texts.values(), table.where or "true") for column in columns_in(text)}, codes=codes)
    with TemporaryDirectory() as private, Database() as db:
        loaded = load_source(db, table.source, folder=folder, table=_TABLE, private=Path(private), use=use)
        kept = exp.select("_row").from_(_TABLE).where(parse_expression(table.where or "true")).order_by("_row")
        columns = []
        for name, text in {"where": "true", **texts}.items():
            value = fragment("nullif(trim(cast($x as varchar)), '')", x=parse_expression(text))
            try:
                columns.append(
                    [cell for (cell,) in db.rows(kept if name == "where" else kept.select(value, append=False))]
                )
            except (duckdb.ProgrammingError, duckdb.DataError) as error:
                remedy = "Check the columns' types: text goes in 'single quotes'."
                place, cells = f"[causes] {key}.{name}", str(error).splitlines()[0]
                raise StudyError(Problem("the expression cannot be evaluated", remedy, "", place, cells)) from None
    return list(zip(*columns, strict=True)), vars(loaded)
