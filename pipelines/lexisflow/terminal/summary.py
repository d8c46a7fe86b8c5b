"""What a finished run prints: exclusions, the analyses' tables, warnings, and where everything is."""

from pathlib import Path

from rich.console import Console

from lexisflow.core.errors import counted
from lexisflow.core.tables import PERSON_TIME
from lexisflow.publishing.reading import DATABASE, REPORT, open_published
from lexisflow.report.fixed_tables import FLOW, TOTALS
from lexisflow.report.flow import row_unit
from lexisflow.report.published import Analysis, Published
from lexisflow.terminal.tables import print_rows
from lexisflow.terminal.text import shown

MOST_ROWS = 20
MOST_WARNINGS = 20
_MOST_FLOW_ROWS = 30
_MOST_OUTCOMES_IN_FLOW = 3


def show_results(console: Console, out: Path) -> None:
    with open_published(out / DATABASE) as db:
        published = Published(db)
        _show_flow(console, published)
        if not published.analyses:
            _show_totals(console, published)
        for analysis in published.analyses:
            _show_analysis(console, published, analysis)
        for name, table in published.tables.items():
            if name.startswith("models."):
                _heading(console, name, table.description)
                _show_table(console, published, name)
        _show_warnings(console, published)
    console.print()
    for label, name in (("Results", DATABASE), ("Report", REPORT)):
        console.print(shown(f"{label:<9}", "bold") + shown(str(out / name)), soft_wrap=True)


def _heading(console: Console, title: str, description: str = "") -> None:
    console.print()
    console.print(shown(title, "bold") + shown(f"  {description}" if description else "", "dim"))


def _pointer(console: Console, text: str) -> None:
    console.print(shown(f"  {text}", "dim"))


def _show_flow(console: Console, published: Published) -> None:
    """Every rule that removed anything is shown, however many outcomes there are."""
    table = published.declared(FLOW)
    rows = [
        row
        for row in published.rows(FLOW)
        if row["step"] in ("read", "kept") or any(row[name] for name in table.having("count", "amount"))
    ]
    if not rows:
        return
    _heading(console, "audit.flow", "What was read, what each rule removed, and what was kept.")
    outcomes = list(dict.fromkeys(row["outcome"] for row in rows))
    names = {"spells": f"{row_unit(published)}s"}
    if len(rows) <= _MOST_FLOW_ROWS:
        print_rows(console, published, table, rows, names)
        return
    chosen = set(outcomes[:_MOST_OUTCOMES_IN_FLOW])
    for row in rows:
        if not any(other["step"] == row["step"] and other["outcome"] in chosen for other in rows):
            chosen.add(row["outcome"])
    print_rows(console, published, table, [row for row in rows if row["outcome"] in chosen], names)
    if others := len(outcomes) - len(chosen):
        _pointer(console, f"{counted(others, 'more outcome')} in audit.flow.")


def _show_totals(console: Console, published: Published) -> None:
    sums = "sum(person_years) as person_years, sum(observed) as observed, sum(expected) as expected"
    published.derive(TOTALS, f"select outcome, {sums} from {PERSON_TIME} group by outcome order by outcome")
    _heading(console, PERSON_TIME, f"Totals of its {counted(published.size(PERSON_TIME), 'cell')}.")
    _show_table(console, published, TOTALS, kept_in=PERSON_TIME)


def _show_analysis(console: Console, published: Published, analysis: Analysis) -> None:
    if not analysis.tables:
        return
    main, *others = analysis.tables
    _heading(console, main, published.tables[main].description)
    _show_table(console, published, main)
    others = [name for name in others if published.size(name)]
    printed = [name for name in others if published.declared(name).printed]
    if unshown := [name for name in others if name not in printed]:
        _pointer(console, f"See also {', '.join(unshown)}.")
    for name in printed:
        _heading(console, name)
        _show_table(console, published, name)


def _show_table(console: Console, published: Published, name: str, kept_in: str | None = None) -> None:
    size = published.size(name)
    rows = published.rows(name, MOST_ROWS if size <= MOST_ROWS else MOST_ROWS // 2)
    if not rows:
        _pointer(console, "No rows.")
        return
    print_rows(console, published, published.declared(name), rows)
    if size > len(rows):
        _pointer(console, f"{counted(size - len(rows), 'more row')} in {kept_in or name}.")


def _show_warnings(console: Console, published: Published) -> None:
    # The comparison with the last extract comes first, so that a long list cannot hide it.
    rows = sorted(published.rows("audit.warnings"), key=lambda row: row["step"] != "published")
    if rows:
        _heading(console, "Warnings")
    for row in rows[:MOST_WARNINGS]:
        console.print(shown(f"  {row['step']}: ", "yellow") + shown(row["message"]), soft_wrap=True)
    if len(rows) > MOST_WARNINGS:
        _pointer(console, f"{counted(len(rows) - MOST_WARNINGS, 'more warning')} in audit.warnings.")
