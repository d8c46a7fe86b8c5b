"""When the limits of a Poisson fit cannot be trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epi_udfs.regression import poisson
from epi_udfs.regression.fitting import Fit
from lexisflow.analyses.doubts import Doubt

# A misfit is gross when the limits would be 40% wider, and chance cannot explain it.
_GROSS_DISPERSION, _GROSS_P = 2, 0.001
_FEW_DEGREES = 10
_LOW_DISPERSION = 0.5
_MOST_EMPTY_SHARE = 0.2
# The sandwich sees little but the people with events, and is too small with fewer than this.
FEW_PEOPLE = 20

_UNSCALE = "Remove the key dispersion"
LACK_OF_FIT = Doubt(
    "lack_of_fit",
    "the model fits badly, so its estimates are averages over cells that differ, and its limits are too narrow",
    'Add an interaction or a curve that it lacks, or set dispersion = "pearson".',
)
FEW_DEGREES = Doubt(
    "dispersion",
    "the dispersion rests on few degrees of freedom, so the limits may be far too narrow or too wide",
    f"{_UNSCALE}, or name more variables in cells.",
)
SPARSE_CELLS = Doubt(
    "dispersion",
    "the dispersion comes from cells with next to no events, so it and the limits are unreliable",
    f"{_UNSCALE}, or use fewer variables or wider bands.",
)
LOW_DISPERSION = Doubt(
    "dispersion",
    "the dispersion is far below 1, so the limits are narrower than counts of events can support",
    f"{_UNSCALE}.",
)
FEW_CLUSTERS = Doubt(
    "few_clusters",
    "the errors are clustered on few people with events, so the limits may be too narrow",
    "Compare them with those of cluster = false, and take the wider.",
)
FEW_CELLS = Doubt(
    "few_clusters",
    "robust errors from so few cells are too small",
    "Name more variables in cells, or set cluster = true in place of robust.",
)
BAND_MEANS = Doubt(
    "band_means",
    "a dose or measurement entered at its cells' means, so its effect depends on the bands",
    'Remove dispersion and robust to fit on its values, or set means = "cells".',
)
WHOLE_CELLS = replace(BAND_MEANS, remedy='Use narrow bands, and set means = "cells".')


def variance_doubts(fit: Fit, variance: poisson.Variance, groups: np.ndarray | None) -> Iterator[tuple[Doubt, str]]:
    """Each with its evidence. `groups` numbers the cells that fit is to be judged on, where they were divided."""
    if fit.robust or not (fit.converged and fit.likelihood.events.any() and fit.dispersion > 0):
        return
    if variance == "fixed":
        test = poisson.misfit(fit, groups)
        if test.df > 0 and test.statistic > _GROSS_DISPERSION * test.df and test.p_value < _GROSS_P:
            yield LACK_OF_FIT, f"Pearson's chi-square {test.statistic:,.0f} on {test.df:,} df"
        return
    evidence = f"dispersion {fit.dispersion:.2g} on {fit.dispersion_df:,.0f} df"
    if fit.dispersion_df < _FEW_DEGREES:
        yield FEW_DEGREES, evidence
    elif poisson.empty_share(fit) > _MOST_EMPTY_SHARE:
        yield SPARSE_CELLS, evidence
    elif fit.dispersion < _LOW_DISPERSION:
        yield LOW_DISPERSION, evidence
