"""`totals`: an analysis run again with fewer variables in `by`, and its rows set beside their parts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable

if TYPE_CHECKING:
    import pandas as pd

SUMMED_OVER = "summed_over"


def _subsets(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(1, len(names) + 1):
        yield from combinations(names, size)


def run_with_totals(analysis: Analysis, data: AnalysisData) -> Mapping[str, ResultTable]:
    """Totals are worked out from the cells, never from other rows, so no denominator is counted twice."""
    tables = analysis.run(data)
    if not analysis.totals:
        return tables
    by = analysis.groups()
    totals = {}
    for names in _subsets([name for name in by if name in analysis.totals]):
        coarser, lacking = analysis.summed_over(names)
        totals[", ".join(names)] = {suffix: t.frame for suffix, t in coarser.run(data).items() if suffix not in lacking}
    return {
        # A table that is not by the groups, such as a test between them, has nothing to total.
        suffix: ResultTable(_stacked(table.frame, by, totals, suffix), table.description)
        if set(by) <= set(table.frame.columns)
        else table
        for suffix, table in tables.items()
    }


def _stacked(
    parts: "pd.DataFrame", by: Sequence[str], totals: Mapping[str, Mapping[str, "pd.DataFrame"]], suffix: str
) -> "pd.DataFrame":
    import pandas as pd

    # Types that can hold a missing value, so that whole numbers and conditions do not become floats or objects.
    nullable = {name: parts[name].convert_dtypes().dtype for name in by if parts[name].dtype.kind in "iub"}
    parts = parts.astype(nullable)
    frames = [parts]
    for names, tables in totals.items():
        if suffix in tables:
            frame = tables[suffix].reset_index(drop=True)
            absent = {name: parts[name].head(0).reindex(frame.index) for name in by if name not in frame}
            frames.append(frame.assign(**absent, **{SUMMED_OVER: names}))
    table = pd.concat(frames, ignore_index=True).reindex(columns=[*parts.columns, SUMMED_OVER])
    last = max(map(list(parts.columns).index, by))
    table.insert(last + 1, SUMMED_OVER, table.pop(SUMMED_OVER).astype("str"))
    if "outcome" in table:
        table = table.take(pd.factorize(table["outcome"])[0].argsort(kind="stable"))
    return table.reset_index(drop=True)
