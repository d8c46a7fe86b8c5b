"""Lays out any result table for reading: estimates beside their intervals, and notes as footnotes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lexisflow.report import formatting
from lexisflow.report.plots.forest import Estimate, Forest, forest
from lexisflow.report.published import Row
from lexisflow.report.result import Result
from lexisflow.report.words import Words, capital, is_ratio, is_share, spaced

SUPPRESSED = "[c]"
MOST_CHARACTERS = 300
# Working that a reader of the estimate does not need. The database and the exports keep it.
WORKING = (
    "std_error",
    "rescaled_expected",
    "effective_at_risk",
    "mid_p_low",
    "mid_p_high",
    "along_value",
    "trend_score",
)

NUMBERS: dict[str, Callable[[Any], str]] = {
    "p_value": formatting.p_value,
    **dict.fromkeys(("time", "time_from"), "{:.6g}".format),
    **dict.fromkeys(("observed", "at_risk", "records"), formatting.count),
    **dict.fromkeys(("person_years", "expected", "deviance", "pearson", "aic", "log_likelihood"), formatting.amount),
}


class Heading(NamedTuple):
    text: str
    detail: str
    numeric: bool
    meaning: str


class Cell(NamedTuple):
    text: str
    interval: str = ""


class Line(NamedTuple):
    cells: list[Cell]
    # The outcome that starts here, in a table of several.
    divider: str
    footnote: int | None


@dataclass
class Layout:
    name: str
    description: str
    headings: list[Heading]
    lines: list[Line]
    size: int
    footnotes: list[str]
    remarks: list[str] = field(default_factory=list)
    forest: Forest | None = None
    # The column of the main estimate, after which the forest plot stands.
    main: int = -1


def laid_out(result: Result, words: Words, most: int, *, with_forest: bool = False) -> Layout:
    rows, shape = result.rows[:most], result.shape
    ours = words.analysis is not None
    main = result.estimate()
    several = ours and len({row.get("outcome") for row in result.rows}) > 1
    divided = several and bool(shape.keys or shape.labels) and rows[0]["outcome"] == rows[1]["outcome"]
    names = (
        _shown_columns(result, rows, main, with_outcome=several and not divided) if ours else [*result.table.columns]
    )
    writers = [_writer(result, name, main, words) if ours else _plain_writer(result, name) for name in names]
    blankable = [name not in ("outcome", *shape.keys, *shape.labels) for name in names]
    notes = list(dict.fromkeys(row["note"] for row in rows if ours and row.get("note")))
    lines = []
    for before, row in zip([None, *rows], rows, strict=False):
        hidden = result.is_suppressed(row)
        cells = [
            Cell(SUPPRESSED) if hidden and can_hide and row[name] is None else write(row)
            for name, write, can_hide in zip(names, writers, blankable, strict=True)
        ]
        starts = divided and (before is None or before["outcome"] != row["outcome"])
        footnote = notes.index(row["note"]) + 1 if row.get("note") in notes else None
        lines.append(Line(cells, spaced(row["outcome"]) if starts else "", footnote))
    headings = [_heading(result, name, main, words) for name in names]
    laid_out = Layout(result.table.name, result.table.description.replace("`", ""), headings, lines, result.size, notes)
    if ours and "baseline" in result.table.columns:
        bases = dict.fromkeys(words.baseline(row, shape.keys) for row in rows if row["baseline"] is not None)
        if bases:
            laid_out.remarks.append(f"Compared with: {'; '.join(bases)}.")
    if any(cell.text == SUPPRESSED for line in lines for cell in line.cells):
        laid_out.remarks.append(f"{SUPPRESSED} Suppressed, so that no small count can be read or worked out.")
    if ours and main in names:
        laid_out.main = names.index(main)
        laid_out.forest = _forest(result, rows, main) if with_forest else None
    return laid_out


def _shown_columns(result: Result, rows: Sequence[Row], main: str | None, *, with_outcome: bool) -> list[str]:
    columns = result.table.columns
    left_out = {"note", "baseline", result.table.flag, "along_level", *([] if with_outcome else ["outcome"])}
    left_out.update(name for name in columns if name.endswith(("_ci_low", "_ci_high")) and _owner(name) in columns)
    if main:
        left_out.update(("ci_low", "ci_high", *WORKING, *(["estimate"] if main != "estimate" else [])))
    visible = [row for row in rows if not result.is_suppressed(row)]

    def has_values(name: str) -> bool:
        if not visible and name not in result.shape.labels:
            return True
        return any(row[name] is not None for row in rows)

    return [
        name for name in columns if name in (main, *result.shape.keys) or (name not in left_out and has_values(name))
    ]


def _owner(limit: str) -> str:
    return limit.rpartition("_ci_")[0]


def _heading(result: Result, name: str, main: str | None, words: Words) -> Heading:
    column = result.table.columns[name]
    if words.analysis is None:
        return Heading(name, "", column.numeric, column.comment)
    has_limits = name == main or f"{name}_ci_low" in result.table.columns
    text, unit = capital(words.column(name)), words.unit(name)
    if name in result.shape.keys:
        text, unit = capital(spaced(name)), ""
    elif result.shape.form == "steps":
        if name == "time":
            text = "To" if "time_from" in result.shape.labels else words.time_axis()
        unit = "in the interval" if name in ("observed", "expected") else unit
    elif name == "estimate" and result.shape.form == "terms" and words.settings.get("link") == "identity":
        text, unit = "Difference", "in SMR" if words.quantity() == "SMR" else "per person-year"
    limits = f"({words.ci})".replace(" ", "\N{NO-BREAK SPACE}") if has_limits else ""
    detail = f"{unit} {limits}".strip()
    numeric = column.numeric and name not in (*result.shape.keys, *result.shape.labels)
    return Heading("df" if name == "df" else text, detail, numeric, column.comment)


def _writer(result: Result, name: str, main: str | None, words: Words) -> Callable[[Row], Cell]:
    if name in result.shape.keys:
        return lambda row: Cell(_clipped(words.level(name, row[name])))
    if name == main or f"{name}_ci_low" in result.table.columns:
        return lambda row: _estimate(row, name, main, words)
    if name == "along" and result.shape.form == "fitted":
        return lambda row: Cell(_along(row, words))
    column = result.table.columns[name]
    write: Callable[[Any], str] | None = None
    if column.type == "VARCHAR":
        write = {"outcome": spaced, "curve": spaced, "term": words.term, "test": _test_name}.get(name)
    elif column.numeric:
        write = formatting.ratio if is_ratio(name) else formatting.percent if is_share(name) else NUMBERS.get(name)
    if write is None:
        return _plain_writer(result, name)
    return lambda row: Cell(formatting.BLANK if row[name] is None else _clipped(write(row[name])))


def _plain_writer(result: Result, name: str) -> Callable[[Row], Cell]:
    if not result.table.columns[name].numeric:
        return lambda row: Cell(formatting.BLANK if row[name] is None else _clipped(formatting.level(row[name])))
    # A year must not become 1,995.
    if name in result.shape.keys:
        return lambda row: Cell(formatting.level(row[name]))
    whole = all(row[name] is None or row[name] % 1 == 0 for row in result.rows)
    write = formatting.count if whole else formatting.number
    return lambda row: Cell(write(row[name]))


def _estimate(row: Row, name: str, main: str | None, words: Words) -> Cell:
    value, limits = words.estimate(row, name, main)
    if limits != formatting.BLANK:
        return Cell(value, f"({limits})")
    is_baseline = main and row.get("baseline") is not None and row[main] == 1 and row["ci_high"] is None
    return Cell(value, "(baseline)" if is_baseline and row[name] is not None else "")


def _along(row: Row, words: Words) -> str:
    if row["along"] is None:
        return formatting.BLANK
    if row.get("along_level") is not None:
        return words.named(row["along"], words.level_from_text(row["along"], row["along_level"]))
    return f"{spaced(row['along'])} = {row['along_value']:.6g}"


def _test_name(test: str) -> str:
    name, colon, term = test.partition(":")
    name = spaced(name).replace(" corrected", ", corrected for continuity").replace("log rank", "log-rank")
    return capital(f"{name}: {term}" if colon else name)


def _clipped(text: str) -> str:
    return text if len(text) <= MOST_CHARACTERS else f"{text[:MOST_CHARACTERS]}\N{HORIZONTAL ELLIPSIS}"


def _forest(result: Result, rows: Sequence[Row], main: str) -> Forest | None:
    estimates: list[Estimate | None] = [
        (row[main], row["ci_low"], row["ci_high"]) if result.stands_alone(row) else None for row in rows
    ]
    if is_ratio(main):
        return forest(estimates, 1, log=True)
    values = [found[0] for found in estimates if found and found[0] is not None]
    if main in ("estimate", "difference") or any(value < 0 for value in values):
        return forest(estimates, 0, log=False)
    positive = [value for value in values if value > 0]
    return (
        forest(estimates, None, log=bool(positive) and max(positive) > 30 * min(positive)) if len(values) > 1 else None
    )
