"""The three tables of a direct standardisation.

Arrays have a row for each age band in each stratum, and a column for each group.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epi_udfs.numerics import Floats, per_unit, share, sum_by
from epi_udfs.standardization import DirectInterval, WeightedRate, cumulative_risk
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells import levels
from lexisflow.analyses.cells.columns import estimate_columns, group_numbers, notes, numbers, warn_of_notes
from lexisflow.analyses.cells.slivers import fold_slivers
from lexisflow.analyses.comparing.crosstabs import against_baseline, ratio_notes
from lexisflow.analyses.doubts import Doubt
from lexisflow.analyses.standardizing.age_weights import Span, WeightedBand
from lexisflow.analyses.standardizing.keys import Standardized, weighs_every_age
from lexisflow.analyses.standardizing.reference_rates import band_rates
from lexisflow.analyses.standardizing.top_bands import spread_over_standard
from lexisflow.core.cautions import caution
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.limits import MOST_STANDARDIZED_CELLS
from lexisflow.core.section import Level

EMPTY_BANDS = "some age bands have no person-time and count as a rate of 0, so this is too low"
NO_EVENTS = "no events"
_WIDER_BANDS = "Use wider age bands, or narrow the ages with [window]."
EMPTY = Doubt("thin_band", "some age bands have no person-time and count as 0, so a rate is too low", _WIDER_BANDS)
THIN = Doubt(
    "thin_band", "an age band with very little time has much of the weight, and so decides the rate", _WIDER_BANDS
)
# A band is thin when its weight is this many times its share of the time, and one event in it is this much of the rate.
_OVERWEIGHT, _ONE_EVENT = 10, 0.2


@dataclass(frozen=True)
class ByBand:
    bands: Sequence[WeightedBand]
    events: Floats
    years: Floats
    expected: Floats

    @property
    def span(self) -> Span:
        return Span(self.bands[0].span.low, self.bands[-1].span.high)


def _is_thin(sums: ByBand, weights: Floats, rate: Floats) -> NDArray[np.bool_]:
    one_event = share(weights, sums.years)
    overweight = one_event * sums.years.sum(axis=0) > _OVERWEIGHT
    return np.asarray((overweight & (one_event > _ONE_EVENT * rate)).any(axis=0) & (rate > 0))


class Standardizing:
    def __init__(
        self,
        data: AnalysisData,
        outcomes: Sequence[str],
        by: Sequence[str],
        strata: Sequence[str],
        interval: DirectInterval,
        cells: pd.DataFrame | None = None,
    ) -> None:
        self.data, self.outcomes, self.by, self.interval = data, outcomes, by, interval
        self.confidence = data.outline.confidence
        cells = data.cells(outcomes, [*by, *strata, "age"]) if cells is None else cells
        cells = fold_slivers(data, levels.drop_missing(data, cells, strata), ["age"], [*by, *strata])
        group, known = group_numbers(cells, ["outcome", *by]), cells["age"].notna().to_numpy()
        self.groups = cells[["outcome", *by]].take(np.unique(group, return_index=True)[1]).reset_index(drop=True)
        self.cells, self.group = cells[known].reset_index(drop=True), group[known]
        aged, self.unaged = (
            sum_by(group, numbers(cells, "observed") * which, len(self.groups)) for which in (known, ~known)
        )
        # IARC's rule: events of unknown age are taken to have the ages of the others.
        self.correction = np.where(self.unaged > 0, 1 + per_unit(self.unaged, aged), 1.0)
        self.stratum = group_numbers(self.cells, strata)
        self.strata = self.cells[list(strata)].take(np.unique(self.stratum, return_index=True)[1])

    def rates(self, standard: Standardized, comparable_across: Sequence[str] = ()) -> tuple[pd.DataFrame, WeightedRate]:
        """Where top age bands differ, groups that differ only in `comparable_across` still share one."""
        age, by = self.data.variable("age"), [*self.by, *self.strata]
        work, bands, weights = self, standard.weighted_bands(age), standard.standard_weights(age)
        # The internal standard, and a list, have no weights beyond the bands that all share.
        if weights and not isinstance(standard.standard, tuple) and (own := self.data.to_own_top(self.outcomes, by)):
            age, cells = own
            bands = standard.weighted_bands(age)
            cells = spread_over_standard(cells, bands, by, comparable_across)
            work = Standardizing(self.data, self.outcomes, self.by, list(self.strata), self.interval, cells)
        table, weighted = work._rates(bands, weights, standard.per)
        if weighs_every_age(bands, age):
            table["observed"] += work.unaged
        return self._counted(table), weighted

    def _counted(self, table: pd.DataFrame) -> pd.DataFrame:
        whole = pd.api.types.is_integer_dtype(self.cells["observed"])
        return table.assign(observed=table["observed"].round().astype("int64")) if whole else table

    def _rates(
        self, bands: Sequence[WeightedBand], standard: Mapping[Span, float], per: float
    ) -> tuple[pd.DataFrame, WeightedRate]:
        """An empty `standard` means the internal one."""
        sums = self._by_band([band for band in bands if band.weight != 0])
        if not sums.bands:
            cause = "there is no person-time at the ages that the standard gives weight to"
            raise StudyError(Problem(cause, "Check the breaks of age and the weights.", place="standard"))
        weighted_ages = self.cells["age"].isin([level for band in sums.bands for level in band.levels])
        outside = ~weighted_ages & (self.cells["person_years"] > 0)
        levels.leave_out(self.data, self.cells, outside, "the ages that have no weight in the standard")
        if standard:
            weights = self._shared_equally(sums)
            self._warn_of_coverage(sums, standard)
        else:
            weights = self._of_outcome(sums.years)
        weights = share(weights, weights.sum(axis=0))
        weighted = WeightedRate.of(sums.events, sums.years, weights * self.correction)
        rate = weighted.estimate(self.interval, self.confidence)
        table = self._totals(sums).assign(
            rate=rate.value * per,
            std_error=np.sqrt(weighted.variance) * per,
            ci_low=rate.low * per,
            ci_high=rate.high * per,
        )
        if self.data.outline.has_reference or self.data.outline.with_expected:
            reference = self._reference_rate(sums, weights)
            table = table.assign(**estimate_columns("cmf", [per_unit(each, reference) for each in rate]))
        table["note"] = notes(self._reasons(sums, weights))
        warn_of_notes(self.data, table, self.by, quiet=[NO_EVENTS, EMPTY_BANDS])
        EMPTY.cast_on_rows(self.data, table[table["note"] == EMPTY_BANDS], self.by)
        THIN.cast_on_rows(
            self.data,
            table[_is_thin(sums, weights, rate.value / self.correction) & (table["note"] != EMPTY_BANDS)],
            self.by,
        )
        return table, weighted

    def cumulative(self, bands: Sequence[WeightedBand], *, keep_end: bool) -> pd.DataFrame:
        """No rows when no closed band has any time."""
        sums = self._by_band(bands, keep_end=keep_end)
        has_rows = bool(sums.bands)
        if not has_rows:
            sums = ByBand([WeightedBand(Span(0, 1), 1, ())], *np.zeros((3, len(self.strata), len(self.groups))))
        widths = self._shared_equally(sums)
        summed = WeightedRate.of(sums.events, sums.years, widths * self.correction)
        rate = summed.estimate(self.interval, self.confidence)
        table = self._counted(self._totals(sums)).assign(
            **estimate_columns("cumulative_rate", rate, main=True),
            **estimate_columns("cumulative_risk", cumulative_risk(rate)),
            note=notes(self._reasons(sums, widths)),
        )
        return table if has_rows else table.head(0)

    def ratios(self, rates: pd.DataFrame, weighted: WeightedRate, wanted: Mapping[str, Level]) -> pd.DataFrame:
        """Each group against the one with the baseline's levels, and the same levels of the rest of `by`."""
        compared = list(wanted or self.by[:1])
        rows = rates.dropna(subset=compared) if compared else rates.head(0)
        at_baseline, names = np.zeros(len(rows), dtype=bool), np.full(len(rows), "", dtype=object)
        for positions in rows.groupby("outcome", sort=False).indices.values():
            own = rows.take(positions)
            chosen = {name: levels.choose_baseline(own, name, wanted.get(name)) for name in compared}
            at_baseline[positions] = np.all([own[name] == level for name, level in chosen.items()], axis=0)
            names[positions] = ", ".join(map(levels.level_name, chosen, chosen.values()))
        family = group_numbers(rows, ["outcome", *(name for name in self.by if name not in compared)])
        partners = np.full(len(rows), -1)
        partners[family[at_baseline]] = rows.index[at_baseline]
        partner = partners[family]
        ratio = weighted.take(rows.index).ratio_to(weighted.take(partner), self.interval, self.confidence)
        value, *limits = (np.where(partner < 0, np.nan, each) for each in ratio)
        gappy = (rates["note"] == EMPTY_BANDS).to_numpy()
        reasons = ratio_notes(value, at_baseline, rows["observed"]) | {
            "this group or its baseline has empty age bands, which distorts the ratio": ~at_baseline
            & (gappy[rows.index] | gappy[partner])
        }
        estimate = against_baseline([value, *limits], at_baseline, 1)
        table = rows[["outcome", *self.by]].assign(
            baseline=pd.array(names, dtype="str"),
            person_years=rows["person_years"],
            observed=rows["observed"],
            **estimate_columns("ratio", estimate, main=True),
            note=notes(reasons),
        )
        return table.reset_index(drop=True)

    def _by_band(self, bands: Sequence[WeightedBand], *, keep_end: bool = False) -> ByBand:
        """Without the bands at either end in which nobody in the study has any time."""
        band = self.cells["age"].map({level: i for i, each in enumerate(bands) for level in each.levels})
        inside = band.notna().to_numpy()
        strata = len(self.strata)
        shape = len(bands) * strata, len(self.groups)
        if shape[0] * shape[1] > MOST_STANDARDIZED_CELLS:
            cause = f"{shape[1]:,} groups in {shape[0]:,} age bands and strata are too many to standardise"
            raise StudyError(Problem(cause, "Use fewer variables, outcomes or bands.", place="by"))
        place = (band[inside].to_numpy(dtype=np.intp) * strata + self.stratum[inside]) * shape[1] + self.group[inside]
        events, years, expected = (
            sum_by(place, numbers(self.cells, name)[inside], shape[0] * shape[1]).reshape(shape)
            for name in ("observed", "person_years", "expected")
        )
        lived = np.flatnonzero(years.any(axis=1)) // max(strata, 1)
        first, end = (lived[0], len(bands) if keep_end else lived[-1] + 1) if len(lived) else (0, 0)
        kept = slice(first * strata, end * strata)
        return ByBand(bands[first:end], events[kept], years[kept], expected[kept])

    def _of_outcome(self, values: Floats) -> Floats:
        """For each group, the sum over all the groups of its outcome."""
        return np.asarray(pd.DataFrame(values.T).groupby(self.groups["outcome"]).transform("sum").to_numpy().T)

    def _shared_equally(self, sums: ByBand) -> Floats:
        """Each band's weight, divided among the strata in which the group's outcome has any time."""
        shape = len(sums.bands), len(self.strata), len(self.groups)
        present = self._of_outcome(sums.years.reshape(shape).sum(axis=0)) > 0
        weights = np.array([band.weight for band in sums.bands], dtype=float)
        return (weights[:, None, None] * share(present, present.sum(axis=0))).reshape(sums.years.shape)

    def _totals(self, sums: ByBand) -> pd.DataFrame:
        window = Span(*self.data.variable("age").window)
        return self.groups.assign(
            age_from=float(max(sums.span.low, window.low)),
            age_to=float(min(sums.span.high, window.high)),
            person_years=sums.years.sum(axis=0),
            observed=sums.events.sum(axis=0),
        )

    def _reasons(self, sums: ByBand, weights: Floats) -> dict[str, ArrayLike]:
        none = sums.events.sum(axis=0) == 0
        return {
            "no person-time at these ages": ~sums.years.any(axis=0),
            "no event has a known age, so there is no rate": np.isnan(self.correction),
            EMPTY_BANDS: ((sums.years == 0) & (weights > 0)).any(axis=0),
            "no events, so the limits are the gamma ones": none & (self.interval == "log"),
            NO_EVENTS: none,
        }

    def _warn_of_coverage(self, sums: ByBand, standard: Mapping[Span, float]) -> None:
        used = sum(band.weight for band in sums.bands) / sum(standard.values())
        if used < 1 - 1e-9:
            message = (
                f"The rates are truncated to ages {sums.span}, which hold {100 * used:.5g}% of the "
                "standard's weight. Compare them only with rates for the same ages."
            )
            self.data.doubt(None, f"This is for ages {sums.span} only.", caution("truncated_standard", message))
        age = self.data.variable("age")
        lowest = min(band.levels[0] for band in sums.bands)
        covered = Span(max(lowest, age.window[0]), min(age.last_band_end or np.inf, age.window[1]))
        first, last = sums.bands[0], sums.bands[-1]
        if covered.low > first.span.low:
            self._warn_of_part(first.span, f"starts at {covered.low:g}")
        if covered.high < last.span.high < np.inf:
            self._warn_of_part(last.span, f"ends at {covered.high:g}")

    def _warn_of_part(self, span: Span, edge: str) -> None:
        cause = f"follow-up {edge}, but is given the standard's whole weight for ages {span}"
        Doubt("truncated_standard", cause, "Put that end on one of the standard's breaks.").cast(self.data)

    def _reference_rate(self, sums: ByBand, weights: Floats) -> Floats:
        """With the same weights. Without a population, a band in which a group has no time has no known rate."""
        rates = share(sums.expected, sums.years)
        if self.data.outline.has_population:
            window = Span(*self.data.variable("age").window)
            ages = [(max(band.span.low, window.low), min(band.span.high, window.high)) for band in sums.bands]
            units = self.strata.merge(self.groups, how="cross")[[*self.groups, *self.strata]]
            pooled = band_rates(self.data, self.outcomes, units, ages).reshape(rates.shape)
            rates = np.where(np.isnan(pooled), rates, pooled)
        return np.where((sums.years > 0) | np.isfinite(rates), weights * rates, 0.0).sum(axis=0)
