"""Suppresses small counts in every published table, and withholds each table that cannot be checked."""

from lexisflow.core.tables import PERSON_TIME
from lexisflow.report.disclosure import analyses
from lexisflow.report.disclosure.accounts import Accounts
from lexisflow.report.disclosure.cells import FinestCells
from lexisflow.report.disclosure.curves import finish_curves, hide_curves_together, thin
from lexisflow.report.disclosure.finest import person_time_mask
from lexisflow.report.disclosure.settling import settle
from lexisflow.report.disclosure.tables import Checked
from lexisflow.report.disclosure.weighted import blur_weighted_estimates
from lexisflow.report.fixed_tables import LEXIS
from lexisflow.report.published import Published

# These describe the study, and hold nothing from its data but the bands.
SETTINGS = (
    "meta.run",
    "meta.software",
    "meta.variables",
    "meta.analyses",
    "meta.tables",
    "meta.columns",
    "meta.steps",
    "meta.labels",
)
# Checking takes about a second and 100 MB for each 100,000 cells.
MOST_CELLS = 1_000_000
# The Lexis surface is asked for by nobody, so it may cost neither much time nor other tables' rows.
MOST_PIECES_FOR_LEXIS = 3_000
_WORTH_OF_LEXIS = 0.001


def suppress(published: Published, min_count: int, *, with_person_time: bool, round_to: int | None = None) -> None:
    """From here on `published` gives only what is safe to show. person_time is the costly table to check."""
    published.min_count, published.round_to = min_count, round_to
    unchecked = [name for name in published.tables if name not in SETTINGS]
    finest = FinestCells(published)
    accounts = Accounts(published, finest, min_count)
    traced = (analyses.traced(published, analysis.tables, finest, min_count) for analysis in published.analyses)
    checked = [tables for tables in traced if tables]
    tables = [table for own in checked for table in own]
    if LEXIS in published.tables and _has_room_for_lexis(finest, tables):
        tables.append(Checked(published, LEXIS, finest, min_count, _WORTH_OF_LEXIS))
        tables[-1].trace()

    thin(checked)
    releases = [release for table in tables for release in (*table.releases, *table.asides.values())]
    settled = settle(finest, [*accounts.releases.values(), *releases], min_count)
    analyses.hide_untabulated(checked)
    blur_weighted_estimates(tables)
    for own in checked:
        analyses.hide_together(own)
        hide_curves_together(own)
        analyses.follow_the_main_table(own)
    finish_curves(checked, accounts.everyone)

    masks = {table.name: table.finished_mask() for table in tables} | accounts.masks()
    if with_person_time and published.size(PERSON_TIME) <= MOST_CELLS:
        masks[PERSON_TIME] = person_time_mask(published, finest, settled, min_count)
    for name in unchecked:
        if name in masks:
            published.apply(name, masks[name])
        else:
            published.withhold(name)


def _has_room_for_lexis(finest: FinestCells, tables: list[Checked]) -> bool:
    named = {
        name for table in tables for release in table.releases for each in release.counts for name in each.variables
    }
    joint = [name for name in finest.variables if name in named | {"age", "period"}]
    pieces = (len(finest.margin(thing, name, joint)) for thing, own in finest.things.items() for name in own.counts)
    return sum(pieces) <= MOST_PIECES_FOR_LEXIS
