"""Warnings with a name, which a study settles by listing it under `accept`. docs/warnings.md describes each."""

from collections.abc import Collection, Iterable
from typing import Annotated

from pydantic import AfterValidator

from lexisflow.core.errors import suggestion
from lexisflow.core.section import Invalid, Names

CAUTIONS = (
    "age_period_cohort",
    "band_means",
    "coarse_dates",
    "competing_risks",
    "different_births",
    "dispersion",
    "doses_of_no_length",
    "few_clusters",
    "few_events",
    "immortal_time",
    "lack_of_fit",
    "listing_people",
    "longer_codes",
    "lost_events",
    "missing_code",
    "numeric_code",
    "outcome_not_last",
    "overlapping_causes",
    "population_bands",
    "population_without_cases",
    "prevalence_undercount",
    "rare_levels",
    "recurrence",
    "repeated_events",
    "same_day_change",
    "sampled_by_outcome",
    "shared_exclusion",
    "thin_band",
    "thin_risk_set",
    "truncated_standard",
    "unknown_revision",
    "unmatched_covariate",
    "unused_label",
    "zero_rates",
)


def _known(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in CAUTIONS:
            raise Invalid(f"there is no warning named '{name}'", suggestion(name, CAUTIONS))
    return names


Accepted = Annotated[Names, AfterValidator(_known)]


def _ending(name: str) -> str:
    return f' To keep it as it is, add accept = ["{name}"].'


def caution(name: str, message: str) -> str:
    """The text of a warning that can be accepted. `message` gives the cause and the remedy."""
    if name not in CAUTIONS:
        raise ValueError(f"'{name}' is not in CAUTIONS")
    return message + _ending(name)


def unsettled(warnings: Iterable[str], accepted: Collection[str]) -> tuple[str, ...]:
    endings = tuple(map(_ending, accepted))
    return tuple(warning for warning in warnings if not warning.endswith(endings))
