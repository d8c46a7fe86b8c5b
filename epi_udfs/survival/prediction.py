"""Survival under a Cox model: for one profile, or averaged over people, with delta-method variances."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from epi_udfs.survival.cox import HazardsFit
from epi_udfs.survival.likelihood import PartialLikelihood, sum_by


@dataclass(frozen=True)
class People:
    """Those whose curves are averaged. A profile is one row that stands for one person."""

    # Rows of the model's design.
    matrix: np.ndarray
    stratum: np.ndarray
    count: np.ndarray
    # False at a level with no events, where the hazard is 0.
    present: np.ndarray


class _Linearised(NamedTuple):
    """Each row's survival at one time, and the slopes of their mean in the baseline hazards and the coefficients."""

    survival: np.ndarray
    by_hazard: np.ndarray
    by_coefficient: np.ndarray


@dataclass(frozen=True)
class Baseline:
    """A converged fit's baseline hazard, as a step at each event. Tied events take Efron's steps."""

    kept: np.ndarray
    centre: np.ndarray
    covariance: np.ndarray
    likelihood: PartialLikelihood
    # Of each event.
    stratum: np.ndarray
    strata: int

    @classmethod
    def of(cls, fit: HazardsFit, matrix: np.ndarray, strata: np.ndarray, present: np.ndarray) -> Self:
        """`matrix`, `strata` and `present` have the rows that were fitted."""
        timeline = fit.likelihood.timeline
        centre = matrix[timeline.cases][:, fit.kept].mean(axis=0)
        likelihood = PartialLikelihood(
            timeline, matrix[:, fit.kept] - centre, fit.estimate[fit.kept], present & timeline.ever_at_risk, efron=True
        )
        covariance = fit.covariance[np.ix_(fit.kept, fit.kept)]
        return cls(fit.kept, centre, covariance, likelihood, strata[timeline.cases], int(strata.max()) + 1)

    def survival(self, people: People, since: int, times: np.ndarray, versus: People | None = None) -> np.ndarray:
        """Rows of the mean survival from `since` to each of the ascending `times`, and its standard error.

        With `versus`, the same people under other values, two more rows have the difference and its error.
        The errors count the people as a sample, so they are those of the mean in the population.
        """
        weights, size = people.count / people.count.sum(), people.count.sum()

        def summary(part: _Linearised, hazard_variance: np.ndarray) -> tuple[float, float]:
            mean = weights @ part.survival
            variance = part.by_hazard**2 @ hazard_variance + part.by_coefficient @ self.covariance @ part.by_coefficient
            return mean, np.sqrt(variance + weights @ (part.survival - mean) ** 2 / size)

        sides = []
        for side in (people, versus) if versus else (people,):
            centred = side.matrix[:, self.kept] - self.centre
            sides.append((centred, np.exp(centred @ self.likelihood.beta) * side.present, side.stratum))
        found = []
        for hazard, hazard_variance, drift in self._accrued(since, times):
            parts = []
            for centred, risk, stratum in sides:
                survival = np.exp(-risk * hazard[stratum])
                slope = -weights * risk * survival
                by_hazard = np.bincount(stratum, slope, self.strata)
                parts.append(_Linearised(survival, by_hazard, (slope * hazard[stratum]) @ centred - by_hazard @ drift))
            if versus:
                parts[1] = _Linearised(*(first - second for first, second in zip(*parts, strict=True)))
            found.append([summary(part, hazard_variance) for part in parts])
        return np.array(found).reshape(len(times), 2 * len(sides)).T

    def _accrued(self, since: int, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By stratum at each time: the cumulative hazard, its variance, and minus its slope in the coefficients."""
        timeline, step = self.likelihood.timeline, 1 / self.likelihood.totals
        when = timeline.times[timeline.case_times]
        order = np.argsort(when, kind="stable")
        terms = np.column_stack([step, step**2, self.likelihood.means * step[:, None]])
        totals = np.zeros((self.strata, terms.shape[1]))
        ends = np.searchsorted(when[order], np.append(since, times), "right")
        for events in np.split(order, ends)[1:-1]:
            added = sum_by(self.stratum[events], terms[events])
            totals[: len(added)] += added
            yield totals[:, 0], totals[:, 1], totals[:, 2:]
