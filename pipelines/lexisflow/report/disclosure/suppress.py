"""Suppresses small counts in every published table, and withholds each table that cannot be checked."""

from lexisflow.core.tables import PERSON_TIME
from lexisflow.report.disclosure import accounts
from lexisflow.report.disclosure.analysis_masks import AnalysisMasks
from lexisflow.report.disclosure.margins import Margins
from lexisflow.report.lexis import LEXIS
from lexisflow.report.published import Analysis, Published
from lexisflow.report.shapes import shape_of

# These describe the study, and hold nothing from its data but the bands.
SETTINGS = ("meta.run", "meta.software", "meta.variables", "meta.analyses", "meta.tables", "meta.columns", "meta.steps")
# Checking takes about a second and 100 MB for each 50,000 cells.
MOST_CELLS = 1_000_000


def suppress(published: Published, min_count: int, *, with_person_time: bool) -> None:
    """From here on `published` gives only what is safe to show. person_time is the costly table to check."""
    published.min_count = min_count
    unchecked = [name for name in published.tables if name not in SETTINGS]
    margins = Margins(published, min_count)
    understood = [list(analysis.tables) for analysis in published.analyses if _understood(published, analysis)]
    # The finer tables come later, and yield to what the analyses show.
    stages = [understood, [[LEXIS]] if LEXIS in published.tables else []]
    if with_person_time and published.size(PERSON_TIME) <= MOST_CELLS:
        stages.append([[PERSON_TIME]])
    for stage in stages:
        found = [AnalysisMasks(published, names, margins, min_count) for names in stage]
        if not margins.decide(margin for results in found for margin in results.margins()):
            break
        for results in found:
            results.apply()
    accounts.suppress_accounts(published, margins, min_count)
    for variable in published.variables:
        if (name := f"results.{variable}_transitions") in unchecked and not published.tables[name].flag:
            published.apply(name, accounts.transitions_mask(published, variable, min_count))
    for name in unchecked:
        if not published.tables[name].flag:
            published.withhold(name)


def _understood(published: Published, analysis: Analysis) -> bool:
    """False when a table's rows are told apart by something unknown, so their events cannot be traced."""
    for name in analysis.tables:
        table = published.tables[name]
        shape = shape_of(published, name)
        if "outcome" not in table.columns:
            return False
        if shape.form == "groups" and not published.is_keyed_by(name, ["outcome", *shape.keys]):
            return False
    return bool(analysis.tables)
