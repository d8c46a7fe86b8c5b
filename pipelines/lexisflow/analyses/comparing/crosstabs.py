"""Cells as one strata-by-levels table for each outcome, and the way back from arrays to result tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epi_udfs.numerics import ChiSquare, Floats, per_unit, sum_by
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells import levels as rules
from lexisflow.analyses.cells.columns import group_numbers, notes, numbers
from lexisflow.analyses.comparing.keys import Comparison
from lexisflow.analyses.doubts import Doubt
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.limits import MOST_COMPARED_CELLS, MOST_COMPARED_LEVELS

Positions = NDArray[np.intp]
# Notes for tests, by outcome and test.
Cautions = dict[tuple[str, str], str]


@dataclass(frozen=True)
class Crosstab:
    """One outcome. `events` and `denominators` have a row for each stratum and a column for each level."""

    outcome: str
    events: Floats
    denominators: Floats
    baseline: int
    scores: Floats | None
    # Where this outcome's cells are in the frame, the stratum and level of each, and one cell for each level.
    cells: Positions
    cell_strata: Positions
    cell_levels: Positions
    level_cells: Positions

    @property
    def pairs(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Every level beside the baseline, as the stratified estimators take them."""
        base = [self.baseline]
        return self.events, self.denominators, self.events[:, base], self.denominators[:, base]

    @property
    def is_baseline(self) -> NDArray[np.bool_]:
        return np.arange(self.events.shape[1]) == self.baseline

    def level_sums(self, frame: pd.DataFrame, name: str) -> Floats:
        return sum_by(self.cell_levels, numbers(frame, name)[self.cells])

    def score_column(self) -> Floats:
        return np.full(self.events.shape[1], np.nan) if self.scores is None else self.scores


def comparable_cells(data: AnalysisData, analysis: Comparison, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells in which the exposure and the strata are known."""
    cells = rules.drop_missing(data, cells, [analysis.exposure, *analysis.strata])
    if cells.empty:
        cause = "nothing is left to compare once missing values of the exposure and strata are left out"
        raise StudyError(Problem(cause, "Check the expressions that define them.", place="exposure"))
    return cells


def crosstabs(data: AnalysisData, analysis: Comparison, cells: pd.DataFrame, denominator: str) -> Iterator[Crosstab]:
    """Levels and strata are in sorted order, and an outcome has only those that occur in its cells."""
    all_levels = group_numbers(cells, [analysis.exposure], sort=True)
    all_strata = group_numbers(cells, analysis.strata, sort=True)
    observed, sizes = numbers(cells, "observed"), numbers(cells, denominator)
    for outcome, rows in cells.groupby("outcome", sort=False).indices.items():
        _, first, level = np.unique(all_levels[rows], return_index=True, return_inverse=True)
        stratum = np.unique(all_strata[rows], return_inverse=True)[1]
        shape = int(stratum.max()) + 1, len(first)
        _check_size(analysis, *shape)
        events, denominators = np.zeros(shape), np.zeros(shape)
        events[stratum, level], denominators[stratum, level] = observed[rows], sizes[rows]
        names = cells[analysis.exposure].take(rows[first])
        totals = pd.DataFrame({"level": names, "observed": events.sum(axis=0)})
        levels = names.tolist()
        if analysis.baseline is None:
            baseline = rules.choose_baseline(totals, "level")
        else:
            baseline = rules.match_level(analysis.baseline, levels, analysis.exposure, "baseline")
        if len(levels) == 1:
            data.warn(f"{outcome}: {analysis.exposure} has only one level, so there is nothing to compare.")
        scores = _scores(data, analysis, cells.take(rows), level, levels)
        yield Crosstab(
            str(outcome),
            events,
            denominators,
            levels.index(baseline),
            scores,
            rows,
            stratum,
            level,
            rows[first],
        )


def _check_size(analysis: Comparison, strata: int, levels: int) -> None:
    if levels > MOST_COMPARED_LEVELS or strata * levels > MOST_COMPARED_CELLS:
        cause = f"'{analysis.exposure}' has {levels:,} levels in {strata:,} strata, too many to compare"
        most = f"{MOST_COMPARED_LEVELS:,} levels and {MOST_COMPARED_CELLS:,} combinations"
        raise StudyError(Problem(cause, f"Group them, to at most {most}.", place="exposure"))


def _scores(
    data: AnalysisData, analysis: Comparison, cells: pd.DataFrame, level: Positions, levels: list[Any]
) -> Floats | None:
    variable = data.variable(analysis.exposure)
    if analysis.scores is None:
        numbers_only = not variable.banded and all(type(each) in (int, float) for each in levels)
        if numbers_only and (code := rules.missing_code(levels)) is not None:
            cause = f"the trend test ranks {rules.level_name(variable.name, code)}, which looks like a code for unknown"
            remedy = f"Define {variable.name} with nullif(..., {rules.level_text(code)}), or give scores."
            Doubt("missing_code", cause, remedy).cast(data)
        unordered = len(levels) > 2 and isinstance(levels[0], str)
        return None if unordered else np.arange(1.0, len(levels) + 1)
    if analysis.scores == "mean":
        time = numbers(cells, "person_years")
        dose = np.where(time > 0, numbers(cells, str(variable.mean)) * time, 0.0)
        return per_unit(sum_by(level, dose), sum_by(level, time))
    if analysis.scores == "midpoint":
        scores = rules.band_midpoints(variable, levels, "scores")
    else:
        scores = rules.given_scores(analysis.scores, levels, analysis.exposure)
    return np.array([scores[each] for each in levels], dtype=float)


@dataclass
class ComparisonRows:
    """Gathers a result table outcome by outcome. Labels are taken from the cells, and so keep their types."""

    cells: pd.DataFrame
    exposure: str
    strata: Sequence[str] = ()
    _positions: list[Positions] = field(default_factory=list)
    _baselines: list[Positions] = field(default_factory=list)
    _columns: list[Mapping[str, ArrayLike]] = field(default_factory=list)
    _reasons: list[Mapping[str, ArrayLike]] = field(default_factory=list)

    def add(
        self,
        table: Crosstab,
        positions: Positions,
        columns: Mapping[str, ArrayLike],
        reasons: Mapping[str, ArrayLike],
    ) -> None:
        """A row for each cell in `positions`. The first of `reasons` that holds becomes its note."""
        self._positions.append(positions)
        self._baselines.append(np.full(len(positions), table.level_cells[table.baseline]))
        self._columns.append(columns)
        self._reasons.append({note: np.broadcast_to(mask, len(positions)) for note, mask in reasons.items()})

    def frame(self) -> pd.DataFrame:
        def joined(parts: list[Mapping[str, ArrayLike]]) -> dict[str, NDArray[Any]]:
            return {name: np.concatenate([np.asarray(part[name]) for part in parts]) for name in parts[0]}

        columns = joined(self._columns)
        for name in {"observed", "records", "all_deaths"} & columns.keys():
            if pd.api.types.is_integer_dtype(self.cells[name]):
                columns[name] = columns[name].astype(np.int64)
        labels = self.cells[["outcome", *self.strata, self.exposure]].take(np.concatenate(self._positions))
        return labels.reset_index(drop=True).assign(
            baseline=self.cells[self.exposure].array.take(np.concatenate(self._baselines)),
            **columns,
            note=notes(joined(self._reasons)),
        )


def against_baseline(estimate: Sequence[ArrayLike], is_baseline: ArrayLike, own: float) -> list[Floats]:
    """The baseline against itself is `own` by definition, and has no limits."""
    values = (own, np.nan, np.nan)
    return [np.where(is_baseline, value, each) for value, each in zip(values, estimate, strict=True)]


def ratio_notes(ratio: Floats, is_baseline: ArrayLike, events: ArrayLike) -> dict[str, ArrayLike]:
    """Why a ratio is missing, 0 or infinite."""
    other = ~np.asarray(is_baseline)
    return {
        "no ratio, for want of events or of data shared with the baseline": other & np.isnan(ratio),
        "no events at this level, so only an upper limit": other & (ratio == 0) & (np.asarray(events) == 0),
        "the ratio is 0 in the strata shared with the baseline, so only an upper limit": other & (ratio == 0),
        "the ratio is infinite, so only a lower limit": other & np.isinf(ratio),
    }


def tests_frame(tests: Mapping[str, Mapping[str, ChiSquare]], cautions: Cautions | None = None) -> pd.DataFrame:
    """`tests` are by outcome and name."""
    rows = [
        (outcome, name, test.statistic, test.df, test.p_value, (cautions or {}).get((outcome, name)))
        if test.df
        else (outcome, name, np.nan, 0, np.nan, "too few levels or strata with events for this test")
        for outcome, named in tests.items()
        for name, test in named.items()
    ]
    types = {"outcome": "str", "test": "str", "statistic": float, "df": int, "p_value": float, "note": "str"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
