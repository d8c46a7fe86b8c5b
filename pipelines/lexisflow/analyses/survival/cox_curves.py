"""What a Cox model says of chosen profiles: their hazard ratios, and their survival."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epi_udfs.numerics import normal_interval, z_value
from epi_udfs.regression import terms
from epi_udfs.regression.design import Predictor
from epi_udfs.regression.rank import Rank, rank_of, within
from epi_udfs.survival.cox import HazardsFit
from epi_udfs.survival.curves import with_limits
from epi_udfs.survival.prediction import Baseline, People
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.columns import estimate_columns, group_numbers, notes
from lexisflow.analyses.cells.levels import level_text, match_level, sorted_levels
from lexisflow.analyses.regression.curve_keys import Contrast
from lexisflow.analyses.regression.curves import Curves, Measure
from lexisflow.analyses.regression.formulas import study_errors
from lexisflow.analyses.regression.profiles import Point, Profiles, Value
from lexisflow.analyses.survival.curve_tables import AFTER_FOLLOW_UP, stacked
from lexisflow.analyses.survival.fitting import Hazards
from lexisflow.analyses.survival.model_keys import ModelSurvival
from lexisflow.analyses.survival.times import Axis, schedule
from lexisflow.core import limits
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.section import Level

_UNDETERMINED = "it rests on an aliased term, or a level or stratum with no events"
_INFINITE = "it rests on an infinite estimate"
_DESCRIPTIONS = {
    "_contrasts": "Hazard ratios between two profiles, with pointwise Wald limits.",
    "_survival": "Survival under the model at the chosen times.",
    "_survival_curve": "Survival under the model at many round times, for drawing.",
}


def curve_tables(outcomes: Sequence[Sequence[tuple[str, pd.DataFrame]]]) -> dict[str, ResultTable]:
    """From what `CoxCurves.tables` gave for each outcome."""
    return {
        suffix: ResultTable(stacked(own), description)
        for suffix, description in _DESCRIPTIONS.items()
        if (own := [table for parts in outcomes for name, table in parts if name == suffix])
    }


@dataclass(frozen=True)
class CoxCurves:
    """`rows` are those that were fitted, with `_stratum` numbering the combinations of `strata`."""

    data: AnalysisData
    model: Hazards
    fit: HazardsFit
    rows: pd.DataFrame
    strata: Sequence[str]
    axis: Axis

    def tables(
        self, outcome: str, contrasts: Mapping[str, Contrast], survival: Mapping[str, ModelSurvival]
    ) -> list[tuple[str, pd.DataFrame]]:
        """Parts of the published tables, each with its suffix."""
        parts: list[tuple[str, pd.DataFrame]] = []

        def add(suffix: str, table: pd.DataFrame, place: str) -> None:
            table.insert(0, "outcome", pd.array([outcome] * len(table), dtype="str"))
            parts.append((suffix, table))
            for note in sorted(set(table.get("note", pd.Series()).dropna()) - {AFTER_FOLLOW_UP}):
                self.data.warn(f"{outcome}: {place} has points with the note '{note}'.")

        ratios = Curves(self.data, self.model.design, self._ratios)
        for name, contrast in contrasts.items():
            place = f"contrasts.{name}"
            add("_contrasts", ratios.table(name, contrast, Measure("hazard ratio"), place), place)
        for name, keys in survival.items():
            for suffix, table in zip(("_survival", "_survival_curve"), self._survival(name, keys), strict=True):
                add(suffix, table, f"survival.{name}")
        return parts

    def _survival(self, name: str, keys: ModelSurvival) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The curves at the times asked for, and at those for drawing."""
        place = f"survival.{name}"
        since = self.axis.tick(keys.start)
        followed = self.rows[self.rows["_stop"] > since]
        if followed.empty:
            raise StudyError(Problem("nobody is followed beyond `start`", "Start earlier.", place=f"{place}.start"))
        points, second = self._points(keys, place)
        extent = {"_first": max(followed["_entry"].min(), since), "_last": followed["_stop"].max()}
        planned = schedule(self.axis, keys.times, keys.start, pd.DataFrame(extent, index=range(len(points))))
        years = np.union1d(planned.times, planned.drawn_at)
        chosen, count = self._averaged_over(followed, keys)

        def people(point: Point) -> People:
            with study_errors(place):
                return self._people(point, chosen, count)

        varied = {*keys.varied}
        shown = [variable for variable in points[0] if variable in varied or not keys.average]
        parts = []
        for point in points:
            other = point | second if second and point | second != point else None
            table = self._estimates(people(point), people(other) if other else None, since, years)
            own = [{**self._anybody, **side} for side in (point, other or point)]
            if Profiles(self.data, self.model.design).beyond(own).any():
                table["note"] = table["note"].fillna("beyond the range of the data")
            labels = {
                "curve": name,
                "profile": ", ".join(f"{variable}={point[variable].text}" for variable in shown) or None,
                "versus": ", ".join(f"{variable}={value.text}" for variable, value in second.items()) or None,
            }
            described = pd.DataFrame(labels, index=table.index, dtype="str").assign(averaged=keys.average)
            parts.append(pd.concat([described, table], axis=1))

        def at(times: np.ndarray) -> pd.DataFrame:
            kept = (part[part["time"].isin(times)] for part in parts)
            return stacked([part.assign(observed=np.diff(part["observed"], prepend=0)) for part in kept])

        drawn = at(planned.drawn_at)
        return at(planned.times), drawn[drawn["survival"].notna()].drop(columns="note")

    @cached_property
    def _stratum(self) -> np.ndarray:
        return self.rows["_stratum"].to_numpy()

    @cached_property
    def _informing(self) -> np.ndarray:
        """The rows that the estimates rest on."""
        return np.flatnonzero(self.fit.likelihood.timeline.ever_at_risk & ~self.model.without_hazard)

    @cached_property
    def _rank(self) -> Rank:
        return rank_of(within(self.model.design.matrix[self._informing], self._stratum[self._informing]))

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline.of(self.fit, self.model.design.matrix, self._stratum, ~self.model.without_hazard)

    @cached_property
    def _levels(self) -> pd.DataFrame:
        """For each stratum, the text of its levels and its `_last` exit."""
        strata = self.rows.groupby("_stratum")
        levels = {name: strata[name].first().map(level_text) for name in self.strata}
        return pd.DataFrame({**levels, "_last": strata["_stop"].max()})

    @cached_property
    def _anybody(self) -> Point:
        return {name: self._value_in(0, name, "") for name in self.model.design.predictors}

    def _ratios(self, differences: np.ndarray) -> pd.DataFrame:
        fit = self.fit
        reasons = {
            terms.NOT_CONVERGED: not fit.converged,
            _UNDETERMINED: ~self._rank.determines(differences)
            | differences[:, self._rank.kept & ~fit.kept].any(axis=1),
            _INFINITE: differences[:, fit.infinite].any(axis=1),
        }
        note = notes(reasons)
        value = np.where(note.isna(), differences @ np.nan_to_num(fit.estimate), np.nan)
        variance = ((differences @ np.nan_to_num(fit.covariance)) * differences).sum(axis=1)
        margin = z_value(self.data.outline.confidence) * np.sqrt(np.maximum(variance, 0))
        ratios = [terms.finite_exp(value + sign * margin) for sign in (0, -1, 1)]
        return pd.DataFrame({**estimate_columns("estimate", ratios, main=True), "note": note})

    def _points(self, keys: ModelSurvival, place: str) -> tuple[list[Point], Point]:
        """The values that each curve sets, and those of `versus`. A profile sets every variable and its stratum."""
        profiles, variables = Profiles(self.data, self.model.design), self.model.design.formula.variables
        at = {name: values for name, values in keys.at.items() if name not in self.strata}
        within_strata = keys.model_copy(update={"at": at, "by": tuple(n for n in keys.by if n not in self.strata)})
        names = [n for n in variables if n not in self.strata and (n in keys.varied or not keys.average)]
        points = [{name: point[name] for name in names} for point in profiles.points(within_strata, names, place)]

        named = [name for name in self.strata if name in keys.varied or not keys.average]
        rows = self.rows[named].reset_index(drop=True).drop_duplicates().sort_values(named) if named else None
        strata: list[Point] = [{}]
        if rows is not None:
            for name in keys.at.keys() & named:
                texts = [self._stratum_value(name, wanted, place).text for wanted in keys.at[name]]
                rows = rows[rows[name].map(level_text).isin(texts)]
            strata = [
                {name: self._value_in(row, name, level_text(level)) for name, level in zip(named, levels, strict=True)}
                for row, *levels in rows.itertuples()
            ]
        if not 0 < (count := len(points) * len(strata)) <= limits.MOST_COMPARED_CURVES:
            cause = f"this asks for {count:,} curves, and there must be from 1 to {limits.MOST_COMPARED_CURVES}"
            raise StudyError(Problem(cause, "Give a few values that occur together in `at`.", place=place))
        second = {
            name: (self._stratum_value if name in self.strata else profiles.value)(name, wanted, place)
            for name, wanted in keys.versus.items()
        }
        return [point | stratum for stratum in strata for point in points], second

    def _stratum_value(self, name: str, wanted: Level, place: str) -> Value:
        level = match_level(wanted, sorted_levels(self.rows[name]), name, place)
        return self._value_in(int(np.argmax(self.rows[name] == level)), name, level_text(level))

    def _value_in(self, row: int, name: str, text: str) -> Value:
        predictor = self.model.design.predictors.get(name, Predictor())
        number = math.nan if predictor.numbers is None else float(predictor.numbers[row])
        return Value(text, number, 0 if predictor.codes is None else int(predictor.codes[row]))

    def _averaged_over(self, followed: pd.DataFrame, keys: ModelSurvival) -> tuple[np.ndarray, np.ndarray]:
        """A row for each distinct kind of person, as they set out, and how many are of that kind."""
        if not keys.average:
            return np.zeros(1, dtype=int), np.ones(1)
        first = followed.sort_values("_entry", kind="stable").drop_duplicates("_person")
        own = [name for name in dict.fromkeys([*self.model.design.predictors, *self.strata]) if name not in keys.varied]
        _, positions, count = np.unique(group_numbers(first, own), return_index=True, return_counts=True)
        return self.rows.index.get_indexer(first.index[positions]), count

    def _people(self, point: Mapping[str, Value], chosen: np.ndarray, count: np.ndarray) -> People:
        """The `chosen` rows, given the point's values. The stratum is -1 where those make one that nobody is in."""
        design, size = self.model.design, len(chosen)

        def taken(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[chosen]

        predictors = {
            name: Predictor(np.full(size, point[name].number), np.full(size, point[name].code))
            if name in point
            else Predictor(taken(own.numbers), taken(own.codes))
            for name, own in design.predictors.items()
        }
        matrix, stratum = design.rows_for(predictors, size), self._stratum[chosen]
        if moved := {name: point[name].text for name in self.strata if name in point}:
            levels = self._levels[list(self.strata)]
            found = pd.MultiIndex.from_frame(levels).get_indexer(pd.MultiIndex.from_frame(levels.assign(**moved)))
            stratum = pd.Series(np.where(found < 0, -1, levels.index[found]), levels.index)[stratum].to_numpy()
        return People(matrix, stratum, count, ~np.asarray(matrix[:, self.model.eventless].any(axis=1)))

    def _determined(self, people: People) -> bool:
        """Whether the hazards are the same whichever of the aliased terms is left out, and are not all 0."""
        strata, first = np.unique(self._stratum[self._informing], return_index=True)
        with_hazard = people.present & np.isin(people.stratum, strata)
        if (people.stratum < 0).any() or not with_hazard.any() or (self._rank.kept & ~self.fit.kept).any():
            return False
        fellows = self._informing[first[np.searchsorted(strata, people.stratum[with_hazard])]]
        return bool(self._rank.determines(people.matrix[with_hazard] - self.model.design.matrix[fellows]).all())

    def _estimates(self, people: People, versus: People | None, since: int, years: np.ndarray) -> pd.DataFrame:
        """With `observed` as the running total of the events in the people's strata."""
        ticks, values = self.axis.ticks(years), np.full((4, len(years)), np.nan)
        reasons: dict[str, np.ndarray | bool] = {
            terms.NOT_CONVERGED: not self.fit.converged,
            _INFINITE: bool(self.fit.infinite.any()),
            _UNDETERMINED: not self._determined(people),
        }
        if not any(reasons.values()):
            sides = [people, versus] if versus and self._determined(versus) else [people]
            values[: 2 * len(sides)] = self._baseline.survival(people, since, ticks, *sides[1:])
            ends = [self._levels["_last"][np.unique(side.stratum)] for side in sides]
            values[:, ticks > ends[0].max()] = values[2:, ticks > ends[-1].max()] = np.nan
            reasons |= {
                AFTER_FOLLOW_UP: np.isnan(values[0]),
                "the profile in versus has no estimate": np.isnan(values[2]) & bool(versus),
                "follow-up has ended in some strata, whose curves are held level": ticks > min(map(min, ends)),
            }
        timeline = self.fit.likelihood.timeline
        events = np.sort(timeline.times[timeline.case_times][np.isin(self._stratum[timeline.cases], people.stratum)])
        survival, std_error, difference, difference_error = values
        confidence = self.data.outline.confidence
        _, low, high = with_limits(survival, std_error, confidence)
        return pd.DataFrame(
            {
                "time": years,
                "observed": np.searchsorted(events[events > since], ticks, "right"),
                "survival": survival,
                "std_error": std_error,
                "ci_low": low,
                "ci_high": high,
                **estimate_columns("difference", normal_interval(difference, difference_error**2, confidence)),
                "note": notes({note: np.broadcast_to(holds, len(years)) for note, holds in reasons.items()}),
            }
        )
