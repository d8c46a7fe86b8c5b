"""Checks a population's rows, and finds their bands."""

from itertools import pairwise
from math import floor, inf
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.cautions import caution
from lexisflow.core.errors import Problem, StudyError, listing
from lexisflow.core.limits import OLDEST_AGE
from lexisflow.core.section import Invalid
from lexisflow.engines.quoting import table_sql
from lexisflow.followup.binding.counts import judge_counts
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import row_problem
from lexisflow.followup.binding.table_bands import bounds_of, describe, read_bands
from lexisflow.followup.rates.matching import describe_match
from lexisflow.intake.bands import Band, is_band, parse_bands
from lexisflow.intake.words import is_unknown
from lexisflow.study.expressions import columns_in
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

# No registry's top band starts younger, so a population that stops sooner than the others has lost rows.
_YOUNGEST_TOP = 60
# A band of more people than this is not followed by an empty one, unless it holds everyone older.
_TOO_MANY_TO_DIE_OUT = 100
_LEAVE_OUT = "Correct them, or leave them out with `where` in [population]."


class PopulationTable:
    def __init__(self, plan: Plan, workspace: Workspace, rows: pd.DataFrame) -> None:
        assert plan.study.population
        self.plan, self.workspace, self.population = plan, workspace, plan.study.population
        self.rows = rows.sort_values("_row", ignore_index=True)
        self.rows["step"] = np.where(self.rows.pop("included"), "kept", "where").astype(object)
        self.warnings: list[str] = []

    @property
    def kept(self) -> pd.DataFrame:
        return self.rows[self.rows["step"] == "kept"]

    def build(self, name: str) -> Built:
        """Its details give the ages' lower bounds, and what is known of where the last band ends."""
        self._set_aside_what_is_no_population()
        amount = self.kept["amount"]
        self._refuse((amount < 0) | np.isinf(amount), "the population is negative or infinite")
        try:
            self._place_periods()
            self._refuse_copies()
            details = self._place_ages()
        except Invalid as error:
            raise error.in_file(self.population.source.label) from None
        self.workspace.db.put(name, self.rows.astype({"step": str}))
        return Built(warnings=tuple(self.warnings), details=details)

    def _refuse(self, faulty: pd.Series, cause: str, remedy: str = _LEAVE_OUT) -> None:
        if rows := self.rows.loc[faulty.index[faulty], "_row"].tolist():
            source = self.population.source
            raise StudyError(row_problem(self.plan, self.workspace, source, rows, len(rows), cause, remedy))

    def _set_aside_what_is_no_population(self) -> None:
        found = judge_counts(
            self.plan, self.workspace, self.population.source, self.kept, counts=[], population="amount"
        )
        self.warnings += found.warnings
        self.rows.loc[found.total.index[found.total], "step"] = "total"
        self.rows.loc[found.repeated.index[found.repeated], "step"] = "repeated"
        if "age" in self.rows:
            unknown = self.kept["age"].map(is_unknown).astype(bool)
            self.rows.loc[unknown.index[unknown], "step"] = "unknown_age"
        if not (self.kept["amount"] > 0).any():
            remedy = "Check the file, and `where` in [population]."
            raise StudyError(Problem("there is no population", remedy, self.population.source.label))
        for axis in ("age", "period"):
            if axis in self.rows:
                self._refuse(self.kept[axis].isna(), f"{axis} is missing")

    def _refuse_copies(self) -> None:
        """Parts are added up, so a year that was appended twice would halve its rates."""
        if self.population.source.on_cluster:
            return
        source = table_sql(self.plan.untyped.table_name(self.population.source))
        copies = self.workspace.db.rows(
            f"select unnest(_rows[2:]) from (select * exclude (_row), list(_row order by _row) as _rows "
            f"from {source} group by all)"
        )
        rows = self.kept[self.kept["amount"] > 0]
        copied = rows["_row"].isin([row for (row,) in copies])
        whole = copied.groupby([rows["matched"], rows["period"]]).transform("mean") >= 0.5
        self._refuse(copied & whole, "an earlier row is written again", "Remove the copies.")

    def _bands(self, axis: str) -> tuple[dict[Any, Band], list[float]]:
        """The kept labels' bands, and the lower bounds in all rows."""
        bands = read_bands(axis, self.kept[axis].unique().tolist())
        everywhere = parse_bands(filter(is_band, self.rows[axis].dropna().unique().tolist()))
        return bands, sorted({low for low, _ in everywhere.values()})

    def _place_periods(self) -> None:
        if "period" not in self.rows:
            self.rows["period"], self.rows["period_end"] = -inf, inf
            return
        bands, lows = self._bands("period")
        # A missing year must leave a gap, and not widen the year before it.
        width = max(min(np.diff([floor(low) for low in lows]), default=1), 1)
        if self.population.on_1_january:
            width = 1
        elif width > 1 and all(end is None for _, end in bands.values()):
            message = (
                f"{self.population.source.label}: its periods are {width} years apart, so each figure is taken as "
                f"the person-years of {width} years. If it is one year's population, give it as `on_1_january`."
            )
            self.warnings.append(caution("population_bands", message))
        if len({floor(low) for low, _ in bands.values()}) < len({low for low, _ in bands.values()}):
            raise Invalid("some periods are shorter than a year", "Give each year's person-years.")
        bounds = {label: (floor(low), end or floor(low) + width) for label, (low, end) in bands.items()}
        bounds_of("period", [f"[{low},{end})" for low, end in bounds.values()])
        for side, name in ((1, "period_end"), (0, "period")):
            self.rows[name] = self.rows["period"].map({label: b[side] for label, b in bounds.items()}).astype(float)

    def _place_ages(self) -> dict[str, Any]:
        if "age" not in self.rows:
            self._refuse(self.kept["amount"].isna(), "the population is missing")
            self.rows["age"] = self.rows["top"] = -inf
            return {"ages": [], "cut_at": None, "labelled_end": None}
        bands, everywhere = self._bands("age")
        lows = sorted({low for low, _ in bands.values()})
        following = dict(pairwise(lows))
        for low, end in bands.values():
            if end not in (None, inf, following.get(low, end)):
                cause = f"the band {describe('age', (low, end or inf))} is followed by one from {following[low]:g}"
                raise Invalid(cause, "Add the missing ages, or leave out overlapping bands with `where`.")
        ends = self.rows["age"].map({label: end for label, (_, end) in bands.items()}).astype(float)
        self.rows["age"] = self.rows["age"].map({label: low for label, (low, _) in bands.items()}).astype(float)
        remedy = "If that is a code for unknown age or for a total, leave those rows out with `where`."
        self._refuse(~self.kept["age"].between(0, OLDEST_AGE), f"age is not from 0 to {OLDEST_AGE}", remedy)
        self._find_tops(lows, ends)
        dropped = [low for low in everywhere if low not in lows and lows[0] < low <= OLDEST_AGE]
        where, age = self.population.where or "true", str(self.population.age)
        cut_at = dropped[0] if dropped and columns_in(where) & columns_in(age) else None
        if cut_at is not None and cut_at < lows[-1]:
            raise Invalid(f"`where` leaves a gap in the ages, from {cut_at:g}", "Keep one unbroken range of ages.")
        last_end = max(end or inf for low, end in bands.values() if low == lows[-1])
        return {"ages": lows, "cut_at": cut_at, "labelled_end": None if last_end == inf else last_end}

    def _find_tops(self, lows: list[float], ends: pd.Series) -> None:
        """Each population's top band, above which its rows are absent, blank or padded with zeros."""
        unit = ["matched", "period"]
        # Rows that will be added up, such as two registries', are told apart by their order in the file.
        rows = self.kept.assign(part=self.kept.groupby([*unit, "age"]).cumcount(), end=ends, present=1.0)
        wide = rows.pivot(index=[*unit, "part"], columns="age", values=["amount", "end", "present"])
        amount, end, present = (wide[name].to_numpy(float) for name in ("amount", "end", "present"))
        position, series = np.arange(len(lows)), np.arange(len(wide))
        last_peopled, last_given = (np.where(each, position, -1).max(axis=1) for each in (amount > 0, amount >= 0))
        padded = (amount[series, last_peopled] > _TOO_MANY_TO_DIE_OUT) & (np.take(lows, last_peopled) >= _YOUNGEST_TOP)
        top = np.where(padded, last_peopled, last_given)
        is_whole = top == len(lows) - 1
        closed = np.isfinite(end[series, top]) & np.isnan(present[:, -1])
        needed = np.where(~is_whole & (closed | (np.take(lows, top) < _YOUNGEST_TOP)), top + 1, top)
        holes = np.isnan(amount) & (position <= needed[:, None])
        if holes.any():
            cells = (self._name(wide.index[row], lows[holes[row].argmax()]) for row in series[holes.any(axis=1)])
            raise Invalid(
                f"there is a hole in the population: a figure is missing for {listing(dict.fromkeys(cells), 5)}",
                "Give every age one row for each part of the population, with 0 where there is nobody.",
            )
        if ((end == inf) & (position < last_peopled[:, None])).any() and not wide.index.get_level_values(2).any():
            raise Invalid("an open age band is followed by older ones", "Leave out one or the other with `where`.")
        tops = pd.Series(np.take(lows, top), wide.index, name="top")
        # Counts that are averaged across years must have the same bands in each.
        keys = unit[:1] if self.population.on_1_january else unit
        self.rows = self.rows.join(tops.groupby(keys).min(), on=keys)

    def _name(self, part: tuple[str, float, int], age: float) -> str:
        matched, period, _ = part
        parts = describe_match(list(self.population.match), matched)
        return f"({', '.join([*parts, *[f'period {period:g}'] * bool(period > -inf), f'age {age:g}'])})"
