"""Data that is already tabulated, brought to the same cells as a cohort's."""

from collections.abc import Hashable
from math import inf

import numpy as np
import pandas as pd

from lexisflow.core.errors import Problem, StudyError, counted, raise_if_any, suggestion
from lexisflow.core.section import Invalid
from lexisflow.followup.binding.counts import Judged, judge_counts
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import row_problem
from lexisflow.followup.binding.table_bands import Bounds, bounds_of
from lexisflow.followup.cells import given_bands
from lexisflow.followup.cells.given_bands import NO_WIDTH
from lexisflow.followup.cells.repeated_population import shared_population
from lexisflow.followup.rates.several import reference_bands
from lexisflow.intake.words import is_unknown
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_INVALID = "a count, a band or the person-years are missing or negative, or there are events in no time,"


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
        unaged = self._find_unknown_ages()
        warnings = self._judge_figures(unaged) + self._count_populations_once(found)
        for axis in ("age", "period"):
            self.rows[f"{axis}_band"] = self.rows[f"reference_{axis}"] = -inf
        for axis in self.axes:
            try:
                self._place_on(axis)
            except Invalid as error:
                raise error.in_file(self.grouped.source.label) from None
        warnings += self._place_unknown_ages(unaged)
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
                    **({"records": self.rows["trials"]} if "trials" in self.rows else {}),
                }
            )
            for number, outcome in enumerate(self.study.events)
        ]
        cells = pd.concat(parts, ignore_index=True)
        for counted_column in cells.columns.intersection(["observed", "records"]):
            counts = cells[counted_column].dropna()
            if (counts == counts.round()).all() and np.isfinite(counts).all():
                cells[counted_column] = cells[counted_column].astype("Int64")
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
        remedy = "Name each outcome as the table does."
        raise_if_any(
            Problem(f"no row has the outcome '{outcome}'", remedy, label, cells=suggestion(outcome, known))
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
        sharing = shared_population(self.study, self.workspace, self.rows["stratum"][self.step == "kept"], found)
        if len(sharing.repeated):
            self.rows.loc[sharing.repeated, "person_years"] = 0
        self.bands |= {name: {"divides_population": False} for name in sharing.covariates}
        return sharing.warnings

    def _find_unknown_ages(self) -> pd.Series:
        """Rows whose age is a word for unknown, or is blank where there are no person-years."""
        rows = self.rows
        if "age" not in rows:
            return pd.Series(False, rows.index)
        timeless = rows["person_years"].fillna(0) == 0 if "person_years" in rows else False
        unaged = (rows["age"].map(is_unknown).astype(bool) | (rows["age"].isna() & timeless)) & (self.step == "kept")
        if unaged.any():
            denominators = list(rows.filter(regex=r"^(person_years|expected\..*)$"))
            rows.loc[unaged, denominators] = rows.loc[unaged, denominators].fillna(0)
            # Without those words, the column may be one of lower bounds.
            ages, numbers = rows["age"].mask(unaged), pd.to_numeric(rows["age"].mask(unaged), errors="coerce")
            rows["age"] = ages if (ages.notna() & numbers.isna() & (self.step == "kept")).any() else numbers
        return unaged

    def _place_unknown_ages(self, unaged: pd.Series) -> tuple[str, ...]:
        """They are kept, unless only some ages are, or their time would need a reference rate."""
        rows, unaged = self.rows, unaged & (self.step == "kept")
        rated = rows.loc[self.step == "kept", "reference_age"].dropna()
        window = self.study.window.get("age", (0, inf))
        is_cut = window[0] > 0 or window[1] < inf
        is_cut |= ((self.step == "outside_reference") & rows["reference_age"].isna()).any() or rated.empty
        unrated = rows["reference_age"].isna() & (rows.get("person_years", 0) > 0)
        self._remove(unaged & (unrated | is_cut), "unknown_age")
        rows.loc[unaged, "reference_age"] = rated.min()
        lost = (self.step == "unknown_age") & (rows.filter(regex=r"^observed\.") > 0).any(axis=1)
        return (given_bands.unknown_ages_left_out(int(lost.sum())),) if lost.any() else ()

    def _judge_figures(self, unaged: pd.Series) -> tuple[str, ...]:
        rows = self.rows
        figures = rows.filter(regex=r"^(person_years|observed\..*|expected\..*)$")
        invalid = ~(np.isfinite(figures) & (figures >= 0)).all(axis=1)
        for axis in self.axes:
            invalid |= rows[axis].isna() & ~(unaged & (axis == "age"))
        if "person_years" in rows:
            invalid |= (rows["person_years"] == 0) & (rows.filter(regex=r"^observed\.") > 0).any(axis=1) & ~unaged
        cause = _INVALID
        if "trials" in rows:
            most = rows.filter(regex=r"^observed\.").max(axis=1)
            invalid |= (beyond := ~(np.isfinite(rows["trials"]) & (rows["trials"] >= most.fillna(0))))
            if (beyond & (self.step == "kept")).any():
                cause = f"there are more events than trials, the trials are missing, {_INVALID}"
        self._remove(invalid, "invalid")
        if not (faulty := sorted(rows.loc[self.step == "invalid", "_row"].tolist())):
            return ()
        if self.grouped.on_invalid == "exclude":
            return (f"Set aside as invalid: {counted(len(faulty), 'row')}.",)
        remedy = 'Correct them, or set on_invalid = "exclude" in [grouped] to set them aside.'
        raise StudyError(row_problem(self.plan, self.workspace, None, faulty, len(faulty), cause, remedy))

    def _place_on(self, axis: str) -> None:
        labels = self.rows[axis]
        bounds, is_open = self._bounds(axis)
        start, end = self.study.window.get(axis, (-inf, inf))
        outside = [label for label, (low, high) in bounds.items() if high <= start or low >= end]
        self._remove(labels.isin(outside), "window")
        is_open = is_open and all(low < end for low, _ in bounds.values())
        bounds = {label: band for label, band in bounds.items() if label not in outside}
        breaks = self.study.scales[axis].breaks if axis in self.study.scales else ()
        given_bands.refuse_cuts(axis, bounds.values(), (start, end, *breaks))
        names = {label: given_bands.study_band(low, breaks) for label, (low, _) in bounds.items()}
        self.rows[f"{axis}_band"] = labels.map(names).astype(float)
        if bounds:
            self.bands[axis] = given_bands.own_bands(bounds.values(), breaks, (start, end), is_open=is_open)
        if theirs := reference_bands(self.study, self.workspace.db, axis):
            rated = {
                label: given_bands.reference_place(self.study, theirs, axis, band) for label, band in bounds.items()
            }
            self._remove(labels.isin([label for label, low in rated.items() if low is None]), "outside_reference")
            self.rows[f"reference_{axis}"] = labels.map(rated).astype(float)

    def _bounds(self, axis: str) -> tuple[dict[Hashable, Bounds], bool]:
        """The bands of the kept rows, and whether the last of them may be open above."""
        labels = self.rows[axis][self.step != "total"].dropna()
        kept = labels[self.step == "kept"].unique().tolist()
        if not kept or not pd.api.types.is_numeric_dtype(labels):
            return bounds_of(axis, kept, lone_width=NO_WIDTH), False
        # Rows that `where` leaves out still show where a band ends, unless they hold a code such as 999.
        lows = sorted(labels.unique().tolist())
        while len(lows) > 2 and lows[-1] > max(kept) and lows[-1] - lows[-2] > 4 * max(np.diff(lows[:-1])):
            lows.pop()
        bounds = bounds_of(axis, lows, lone_width=NO_WIDTH)
        return {label: bounds[label] for label in kept}, lows[-1] == max(kept)
