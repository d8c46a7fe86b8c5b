"""Checks a table of population rates, and brings each of its layouts to one."""

from collections.abc import Iterator
from itertools import islice, product
from math import inf

import numpy as np
import pandas as pd

from lexisflow.core.errors import Problem, StudyError, listing, raise_if_any
from lexisflow.core.section import Invalid
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import row_problem
from lexisflow.followup.binding.table_bands import WHOLE_AXIS, bounds_of, require_no_gap
from lexisflow.followup.rates.figures import as_hazards, doubts_about_probabilities, without_summaries
from lexisflow.followup.rates.groups import require_rated, with_group_rates
from lexisflow.followup.rates.matching import describe_match
from lexisflow.workflow.workspace import Workspace

AXES = ("age", "period")
CELL = ["outcome_id", "matched", "reference_age", "reference_period"]
_SHOWN = 5
_FILL = "Give every cell a rate, with 0 where there were no events."


class RateTable:
    def __init__(self, plan: Plan, workspace: Workspace) -> None:
        assert plan.study.reference
        self.plan, self.workspace, self.reference = plan, workspace, plan.study.reference
        self.label = self.reference.source.label
        self.ids = {name: n for n, name in enumerate(plan.study.events) if plan.study.has_own_rates(name)}
        self.warnings = list(doubts_about_probabilities(self.reference))

    def long(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One row for each cell, with the rate per person-year. A blank rate stays blank."""
        rows, warnings = without_summaries(self.plan, self.workspace, self.reference, rows)
        self.warnings += warnings
        if rows.empty:
            raise StudyError(Problem("there are no rates", "Check the file, and `where` in [reference].", self.label))
        if "population" not in rows:
            rows["population"] = np.nan
        cells = _without_blank_ends(self._by_outcome(rows))
        for axis in AXES:
            self._place_on(axis, cells)
        negative = (cells["rate"] < 0) | (cells["population"] < 0)
        self._refuse_rows(cells, negative, "a rate or population is negative", "Declare its code as `missing`.")
        if self.reference.given_as in ("q", "p"):
            self._refuse_rows(cells, cells["rate"] > 1, "a probability is above 1", "Check `per` and `given_as`.")
            cells["rate"] = as_hazards(self.reference, cells)
        raise_if_any([*self._duplicates(cells), *self._holes(cells)])
        cells["rate"] = cells["rate"].where(np.isfinite(cells["rate"]))
        if self.reference.pool:
            cells = pooled(cells)
        cells = cells.sort_values(CELL)
        cells = with_group_rates(self.plan.study, cells)
        cells["reference_group"] = pd.factorize(cells["matched"], sort=True)[0]
        return cells

    def _by_outcome(self, rows: pd.DataFrame) -> pd.DataFrame:
        reference = self.reference

        def rate(rates: str, counts: str) -> pd.Series:
            return rows[rates] / reference.per if rates in rows else rows[counts] / rows["population"]

        shared = rows[[c for c in ("_row", *AXES, "matched", "part", "sharing", "population") if c in rows]]
        if not reference.outcome:
            parts = [shared.assign(outcome_id=n, rate=rate(f"rates.{o}", f"counts.{o}")) for o, n in self.ids.items()]
            return pd.concat(parts, ignore_index=True)
        labels = rows["outcome"].str.lower()
        require_rated(self.plan.study, set(labels.dropna()), self.label)
        numbers = labels.map({name.lower(): number for name, number in self.ids.items()})
        cells = shared.assign(outcome_id=numbers, rate=rate("rate", "count"))[numbers.notna()]
        return cells.astype({"outcome_id": int}).reset_index(drop=True)

    def _place_on(self, axis: str, cells: pd.DataFrame) -> None:
        low, end = f"reference_{axis}", f"reference_{axis}_end"
        if axis not in cells:
            cells[low], cells[end] = WHOLE_AXIS
            return
        self._refuse_rows(
            cells, cells[axis].isna(), f"{axis} is missing", "Fill it in, or leave them out with `where`."
        )
        labels = cells[axis].unique().tolist()
        try:
            # Under "nearest", a lone band serves the whole axis, whatever its width.
            nearest = getattr(self.reference.outside, axis) == "nearest"
            bounds = bounds_of(axis, labels, lone_width=inf if nearest else None)
            require_no_gap(axis, labels, bounds.values(), uneven=self.reference.uneven)
        except Invalid as error:
            raise error.in_file(self.label) from None
        for side, name in enumerate((low, end)):
            cells[name] = cells[axis].map({label: pair[side] for label, pair in bounds.items()}).astype(float)

    def _refuse_rows(self, cells: pd.DataFrame, faulty: pd.Series, cause: str, remedy: str) -> None:
        if rows := sorted(set(cells.loc[faulty, "_row"].tolist())):
            raise StudyError(
                row_problem(self.plan, self.workspace, self.reference.source, rows, len(rows), cause, remedy)
            )

    def _name(self, outcome_id: int, matched: str, age: float, period: float) -> str:
        parts = [list(self.plan.study.events)[outcome_id]] if self.reference.outcome else []
        parts += describe_match(list(self.reference.match), matched)
        parts += [f"{axis} {low:g}" for axis, low in zip(AXES, (age, period), strict=True) if low != -inf]
        return f"({', '.join(parts) or 'everyone'})"

    def _duplicates(self, cells: pd.DataFrame) -> Iterator[Problem]:
        repeats = cells[cells.duplicated([*CELL, "part"], keep=False)]
        if not repeats.empty:
            names = dict.fromkeys(self._name(*cell) for cell in repeats[CELL].head(1000).itertuples(index=False))
            rows = sorted(set(repeats["_row"].tolist()))
            yield row_problem(
                self.plan,
                self.workspace,
                self.reference.source,
                rows,
                len(rows),
                f"there is more than one rate for {', '.join(islice(names, _SHOWN))}: duplicate cells",
                "Add the column that tells them apart to `match` or `pool`, or choose among them with `where`.",
            )

    def _holes(self, cells: pd.DataFrame) -> Iterator[Problem]:
        bands = {axis: sorted(cells[axis].unique()) for axis in CELL[2:]}
        holes: dict[str, None] = {}
        for by_part in (False, True) if self.reference.pool else (False,):
            keys = [*CELL[:2], "part"] if by_part else CELL[:2]
            groups = cells.drop_duplicates([*keys, *bands]).groupby(keys)[list(bands)]
            # A pooled part that keeps to one band of an axis is a finer age or year, and belongs only there.
            spans = groups.nunique().gt(1) | (not by_part)
            wanted = (spans * [len(lows) for lows in bands.values()]).clip(lower=1).prod(axis=1)
            for key in wanted.index[groups.size() < wanted][:_SHOWN]:
                rows = groups.get_group(key)
                present = set(rows.itertuples(index=False, name=None))
                grid = product(*(bands[a] if spans.loc[key, a] else rows[a].unique() for a in bands))
                absent = (cell for cell in grid if cell not in present)
                holes |= dict.fromkeys(self._name(*key[:2], *cell) for cell in islice(absent, 1000))
        if holes:
            cause = f"there is a hole in the table: no rate for {listing(holes, _SHOWN)}"
            yield Problem(cause, _FILL, self.label)


def _without_blank_ends(cells: pd.DataFrame) -> pd.DataFrame:
    """A table of many countries has the years of all. Those before and after this one's rates are no part of it."""
    if "period" not in cells or not pd.api.types.is_numeric_dtype(cells["period"]):
        return cells
    rated = cells.loc[cells["rate"].notna(), "period"]
    # A lone year would no longer show its width.
    if rated.nunique() < 2:
        return cells
    return cells[~((cells["period"] < rated.min()) | (cells["period"] > rated.max()))].copy()


def pooled(cells: pd.DataFrame) -> pd.DataFrame:
    """Rows of one cell, weighted by their populations. An empty population has no rate and needs none."""
    events = (cells["rate"] * cells["population"]).mask(cells["population"] == 0, 0)
    keys = [*CELL, "reference_age_end", "reference_period_end"]
    repeated = cells["sharing"].notna() & cells.duplicated([*CELL, "sharing"])
    cells = cells.assign(population=cells["population"].mask(repeated, 0))
    sums = cells.assign(events=events).groupby(keys, as_index=False)[["events", "population"]].sum(skipna=False)
    return sums.assign(rate=sums["events"] / sums["population"])
