"""Chooses the tables, suppresses them if asked, and puts the export in place whole."""

from collections.abc import Sequence
from pathlib import Path

from lexisflow.core.errors import Problem, StudyError, counted, listing, suggestion
from lexisflow.core.tables import PERSON_TIME
from lexisflow.engines.database import Database
from lexisflow.report.disclosure.suppress import suppress
from lexisflow.report.export.figures import drawings, write_figures
from lexisflow.report.export.files import foreign_files, write_files
from lexisflow.report.export.labelled import add_label_columns
from lexisflow.report.export.replacing import replacing_file, replacing_folder
from lexisflow.report.export.workbook import write_workbook
from lexisflow.report.lexis import LEXIS, add_lexis
from lexisflow.report.published import Published
from lexisflow.report.rounding import rounding_rule

FORMATS = ("xlsx", "csv", "parquet", "svg")


def export(
    db: Database,
    target: Path,
    file_type: str,
    tables: Sequence[str] = (),
    min_count: int | None = None,
    round_counts: int | None = None,
) -> list[str]:
    """Gives what the user should be told."""
    published = Published(db)
    names = _chosen(published, tables)
    _check_target(target, file_type)
    if file_type == "svg":
        return _export_figures(published, target, names if tables else [], min_count, round_counts)
    notes = _suppress(published, names, min_count, round_counts)
    published.tables.pop(LEXIS, None)
    published.withheld = [name for name in published.withheld if name in names]
    if published.withheld:
        notes.append(f"Withheld, because they cannot be checked for small counts: {listing(published.withheld)}.")
    if not (names := [name for name in names if name in published.tables]):
        cause = f"{listing(published.withheld)} cannot be checked for small counts, so there is nothing to export"
        raise StudyError(Problem(cause, "Choose other tables."))
    for name in names:
        add_label_columns(published, name)
    if file_type == "xlsx":
        with replacing_file(target) as staged:
            notes += write_workbook(published, names, staged)
    else:
        with replacing_folder(target) as staged:
            write_files(published, names, staged, file_type)
    return [f"Wrote {counted(len(names), 'table')} to {target}", *notes]


def _export_figures(
    published: Published, target: Path, tables: Sequence[str], min_count: int | None, round_counts: int | None
) -> list[str]:
    if not (notes := _suppress(published, [], min_count, round_counts)):
        add_lexis(published)
    published.withheld = [name for name in published.withheld if name not in (LEXIS, PERSON_TIME)]
    if not (found := drawings(published, tables)):
        raise StudyError(Problem(f"the report draws no figure of {listing(tables)}", "Choose an analysis's table."))
    with replacing_folder(target) as staged:
        write_figures(published, found, staged)
    return [f"Wrote {counted(len(found), 'figure')} to {target}", *notes]


def _chosen(published: Published, tables: Sequence[str]) -> list[str]:
    """By default all, with the analyses first and in the study file's order."""
    if not tables:
        analyses = [name for analysis in published.analyses for name in analysis.tables]
        return list(dict.fromkeys([*analyses, *published.tables]))
    known = {name.lower(): name for name in published.tables}
    names = []
    for wanted in tables:
        if not (name := known.get(wanted.lower()) or known.get(f"results.{wanted.lower()}")):
            remedy = suggestion(wanted if "." in wanted else f"results.{wanted}", published.tables)
            raise StudyError(Problem(f"there is no table '{wanted}'", remedy, place="--table"))
        names.append(name)
    return list(dict.fromkeys(names))


def _suppress(published: Published, names: Sequence[str], asked: int | None, rounding: int | None) -> list[str]:
    own = published.run["min_count"]
    if asked and own and asked < own:
        remedy = f"Use {own} or more, or change min_count under [report] and run the study again."
        raise StudyError(Problem(f"the study asks for a minimum count of {own}", remedy, place="--min-count"))
    own_rounding = published.run.get("round_counts")
    if rounding and own_rounding and rounding % own_rounding:
        remedy = f"Use a multiple of {own_rounding}, or change round_counts under [report] and run the study again."
        cause = f"the study asks for counts rounded to {own_rounding}"
        raise StudyError(Problem(cause, remedy, place="--round-counts"))
    rounding = rounding or own_rounding
    if not (min_count := max(asked or own or 0, rounding or 0)):
        return []
    # The report shows this table, so the export's cells must be chosen around it.
    add_lexis(published)
    suppress(published, min_count, with_person_time=PERSON_TIME in names, round_to=rounding)
    notes = [f"Counts below {min_count}, other than zero, are suppressed, with the values that would reveal them."]
    notes += [rounding_rule(rounding)] if rounding else []
    if (min_count, rounding) != (own, own_rounding):
        other = "rounding" if min_count == own else "minimum"
        notes.append(f"report.html was not made with this {other}: do not share it with this export.")
    return notes


def _check_target(target: Path, file_type: str) -> None:
    def refuse(cause: str, remedy: str) -> StudyError:
        return StudyError(Problem(cause, remedy, file=str(target)))

    if file_type == "xlsx":
        if target.suffix.lower() != ".xlsx" or target.is_dir():
            remedy = "Give --out a file name that ends in .xlsx, or add --format csv, parquet or svg."
            raise refuse("this cannot be a workbook", remedy)
    elif target.is_file() or target.suffix.lower() in [f".{name}" for name in FORMATS]:
        raise refuse(
            f"this format has a file for each {'figure' if file_type == 'svg' else 'table'}",
            "Give --out the name of a folder.",
        )
    # A table left by an export without suppression must not lie unnoticed among suppressed ones.
    elif target.is_dir() and (others := foreign_files(target)):
        cause = f"an export replaces its whole folder, and this one also holds {listing(others, 3)}"
        raise refuse(cause, "Give --out a new or empty folder.")
    if blocked := next((parent for parent in target.parents if parent.is_file()), None):
        raise refuse(f"{blocked} is a file, not a folder", "Give --out another place.")
