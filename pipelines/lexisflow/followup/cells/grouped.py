"""Data that is already tabulated, brought to the same cells as a cohort's."""

from bisect import bisect_right
from collections.abc import Hashable
from math import inf

import numpy as np
import pandas as pd

from lexisflow.core.errors import Problem, StudyError, counted, raise_if_any, suggestion
from lexisflow.core.section import Invalid
from lexisflow.followup.binding.counts import Judged, judge_counts
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import row_problem
from lexisflow.followup.rates.bands import Bounds, bounds_of, describe
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_INVALID = "a count, a band or the person-years are missing or negative, or there are events in no time,"
# A lone lower bound says where its band starts, and no more.
_NO_WIDTH = 1e-6


class GroupedTable:
    def __init__(self, plan: Plan, workspace: Workspace, rows: pd.DataFrame) -> None:
        assert plan.study.grouped
        self.plan, self.workspace, self.rows = plan, workspace, rows
        self.study, self.grouped = plan.study, plan.study.grouped
        self.axes = [axis for axis in ("age", "period") if axis in rows]
        self.step = pd.Series(np.where(rows["included"], "kept", "where"), index=rows.index, dtype=object)
        self.bands: dict[str, dict[str, object]] = {}

    def build(self, name: str) -> Built:
        """Stores a row for each source row and outcome, with the `step` of the flow at which it ends."""
        owners = self._owners()
        found = self._without_totals()
        warnings = self._judge_figures() + self._count_populations_once(found)
        for axis in ("age", "period"):
            self.rows[f"{axis}_band"] = self.rows[f"reference_{axis}"] = -inf
        for axis in self.axes:
            try:
                self._place_on(axis)
            except Invalid as error:
                raise StudyError(Problem(error.cause, error.remedy, self.grouped.source.label)) from None
        parts = [
            pd.DataFrame(
                {
                    "outcome_id": number,
                    "step": self.step.mask((self.step != "where") & ~owners[outcome], "other_outcome").astype(str),
                    "cell_key": self.rows["stratum"],
                    "age": self.rows["age_band"],
                    "period": self.rows["period_band"],
                    "reference_age": self.rows["reference_age"],
                    "reference_period": self.rows["reference_period"],
                    "person_years": self.rows.get("person_years", np.nan),
                    "observed": self.rows[f"observed.{outcome}"],
                    "given_expected": self.rows.get(f"expected.{outcome}", np.nan),
                }
            )
            for number, outcome in enumerate(self.study.events)
        ]
        cells = pd.concat(parts, ignore_index=True)
        counts = cells["observed"].dropna()
        if (counts == counts.round()).all() and np.isfinite(counts).all():
            cells["observed"] = cells["observed"].astype("Int64")
        self.workspace.db.put(name, cells)
        return Built(warnings=warnings, details={"bands": self.bands})

    def _remove(self, rows: pd.Series, step: str) -> None:
        self.step[rows & (self.step == "kept")] = step

    def _owners(self) -> pd.DataFrame:
        """For each outcome, which rows are its own: all, unless the table is long."""
        if "outcome" not in self.rows:
            return pd.DataFrame(True, self.rows.index, list(self.study.events))
        names = self.rows["outcome"].str.lower().str.replace(r"\W+", "_", regex=True).str.strip("_")
        owners = pd.DataFrame({outcome: names == outcome.lower() for outcome in self.study.events})
        known, label = sorted(set(names.dropna())), self.grouped.source.label
        raise_if_any(
            Problem(f"no row has the outcome '{outcome}'", suggestion(outcome, known), label)
            for outcome in owners
            if not owners[outcome].any()
        )
        self._remove(~owners.any(axis=1), "other_outcome")
        return owners

    def _without_totals(self) -> Judged:
        kept = self.rows[self.step == "kept"]
        found = judge_counts(
            self.plan,
            self.workspace,
            self.grouped.source,
            kept,
            counts=list(kept.filter(regex=r"^observed\.")),
            population="person_years" if "person_years" in kept else None,
            apart=["[grouped] outcome"],
        )
        self._remove(found.total.reindex(self.rows.index, fill_value=False), "total")
        return found

    def _count_populations_once(self, found: Judged) -> tuple[str, ...]:
        if found.sharing is not None:
            sharing = found.sharing[self.step == "kept"]
            repeated = self.rows.loc[sharing.index, ["stratum"]].assign(sharing=sharing).duplicated()
            self.rows.loc[repeated.index[repeated], "person_years"] = 0
        return found.warnings

    def _judge_figures(self) -> tuple[str, ...]:
        rows = self.rows
        figures = rows.filter(regex=r"^(person_years|observed\..*|expected\..*)$")
        invalid = ~(np.isfinite(figures) & (figures >= 0)).all(axis=1) | rows[self.axes].isna().any(axis=1)
        if "person_years" in rows:
            invalid |= (rows["person_years"] == 0) & (rows.filter(regex=r"^observed\.") > 0).any(axis=1)
        self._remove(invalid, "invalid")
        if not (faulty := sorted(rows.loc[self.step == "invalid", "_row"].tolist())):
            return ()
        if self.grouped.on_invalid == "exclude":
            return (f"Set aside as invalid: {counted(len(faulty), 'row')}.",)
        remedy = 'Correct them, or set on_invalid = "exclude" in [grouped] to set them aside.'
        raise StudyError(row_problem(self.plan, self.workspace, None, faulty, len(faulty), _INVALID, remedy))

    def _place_on(self, axis: str) -> None:
        labels = self.rows[axis]
        bounds, is_open = self._bounds(axis)
        start, end = self.study.window.get(axis, (-inf, inf))
        outside = [label for label, (low, high) in bounds.items() if high <= start or low >= end]
        self._remove(labels.isin(outside), "window")
        is_open = is_open and all(low < end for low, _ in bounds.values())
        bounds = {label: band for label, band in bounds.items() if label not in outside}
        breaks = self.study.scales[axis].breaks if axis in self.study.scales else ()
        for band in bounds.values():
            if inside := [point for point in (start, end, *breaks) if band[0] < point < band[1]]:
                cause = f"{inside[0]:g} lies inside the table's band {describe(axis, band)}"
                raise Invalid(cause, "Put breaks and windows on the table's own bounds.")
        names = {
            label: [-inf, *breaks][bisect_right(breaks, low)] if breaks else low for label, (low, _) in bounds.items()
        }
        self.rows[f"{axis}_band"] = labels.map(names).astype(float)
        if bounds:
            self.bands[axis] = _own_bands(bounds, breaks, (start, end), is_open=is_open)
        if getattr(self.study.reference, axis, None):
            rated = {label: self._reference_band(axis, band) for label, band in bounds.items()}
            self._remove(labels.isin([label for label, low in rated.items() if low is None]), "outside_reference")
            self.rows[f"reference_{axis}"] = labels.map(rated).astype(float)

    def _bounds(self, axis: str) -> tuple[dict[Hashable, Bounds], bool]:
        """The bands of the kept rows, and whether the last of them may be open above."""
        labels = self.rows[axis].dropna()
        kept = labels[self.step == "kept"].unique().tolist()
        if not kept or not pd.api.types.is_numeric_dtype(labels):
            return bounds_of(axis, kept, lone_width=_NO_WIDTH), False
        # Rows that `where` leaves out still show where a band ends, unless they hold a code such as 999.
        lows = sorted(labels.unique().tolist())
        while len(lows) > 2 and lows[-1] > max(kept) and lows[-1] - lows[-2] > 4 * max(np.diff(lows[:-1])):
            lows.pop()
        bounds = bounds_of(axis, lows, lone_width=_NO_WIDTH)
        return {label: bounds[label] for label in kept}, lows[-1] == max(kept)

    def _reference_band(self, axis: str, band: Bounds) -> float | None:
        """The lower bound of the one reference band that holds `band`; None when the study excludes it."""
        assert self.study.reference
        rule = getattr(self.study.reference.outside, axis)
        theirs = self.workspace.db.rows(
            f"select distinct reference_{axis}, reference_{axis}_end from reference_rates order by 1"
        )
        first, last = theirs[0][0], theirs[-1][1]
        touched = [low for low, high in theirs if low < band[1] and high > band[0]]
        if len(touched) > 1:
            raise Invalid(
                f"the band {describe(axis, band)} spans {len(touched)} bands of the reference rates",
                "If the table only skips empty bands, write its own as labels such as 45-49. Otherwise make "
                f"`{axis}` in [reference] give the wider bands, and name the finer column in `pool`.",
            )
        if first <= band[0] and band[1] <= last:
            return touched[0]
        if rule == "nearest":
            return touched[0] if touched else first if band[0] < first else theirs[-1][0]
        if rule == "exclude" and not touched:
            return None
        raise Invalid(
            f"the band {describe(axis, band)} reaches outside the reference rates ({first:g} to {last:g})",
            'Leave it out with `where`, or set outside = "nearest" in [reference].',
        )


def _own_bands(
    bounds: dict[Hashable, Bounds], declared: tuple[float, ...], window: Bounds, *, is_open: bool
) -> dict[str, object]:
    """What the table's bands add to the study file's account of a Variable."""
    ordered = sorted(set(bounds.values()))
    labelled_end = inf if is_open else ordered[-1][1]
    if declared:
        return {"window": (max(window[0], ordered[0][0]), min(window[1], labelled_end))}
    # Where a gap follows a labelled band, its end is a break too, so that its midpoint stays its own.
    breaks = sorted({low for low, _ in ordered} | {high for _, high in ordered[:-1]})
    return {"breaks": breaks, "last_band_end": None if labelled_end == inf else labelled_end}
