"""A grouped table that repeats its person-years on the row of each cause."""

from dataclasses import dataclass

import pandas as pd

from lexisflow.core.errors import Problem, StudyError
from lexisflow.followup.binding.counts import Judged
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.study.definition import Study
from lexisflow.workflow.workspace import Workspace

_AS_OUTCOMES = "Make each level an outcome, with `outcome` in [grouped], or choose one with `where`."


@dataclass(frozen=True)
class Sharing:
    # The rows whose person-years another row already holds.
    repeated: pd.Index
    # The covariates whose levels each have the whole population.
    covariates: list[str]
    warnings: tuple[str, ...]


def shared_population(study: Study, workspace: Workspace, strata: pd.Series, found: Judged) -> Sharing:
    """`strata` has the stratum of each row that is kept."""
    assert study.grouped
    if found.sharing is None:
        return Sharing(strata.index[:0], [], found.warnings)
    source, groups = study.grouped.source, found.sharing[strata.index]
    levels = workspace.engine.frame("select * from strata").set_index("stratum").loc[strata].set_axis(strata.index)
    columns = fixed_variables(study)
    shared = [name for name, key in columns.items() if levels[key].groupby(groups).nunique(dropna=False).max() > 1]
    if shared:
        kinds = levels.groupby([columns[name] for name in shared], dropna=False).ngroup()
        # The cervix has no rows for men, and a suppressed count may have no row: neither is a count of 0.
        has_gaps = kinds.groupby(groups).nunique().min() < kinds.nunique() and not source.repeated_population
        references = filter(None, (study.reference, *study.references.values()))
        has_own_expected = study.grouped.expected or any(set(shared) & set(each.match) for each in references)
        if has_own_expected and source.repeated_population:
            cause = f"the levels of {shared[0]} have one population, but expected counts of their own"
            raise StudyError(Problem(cause, _AS_OUTCOMES, source.label))
        if has_gaps or has_own_expected:
            instead = "" if has_own_expected else " If a missing row means no events, set it to true."
            warning = (
                f"{source.label}: the levels of {shared[0]} repeat one population, so a rate summed over them is too "
                f"low. {_AS_OUTCOMES} If no analysis sums them, set repeated_population = false in the source.{instead}"
            )
            others = tuple(each for each in found.warnings if "repeated_population" not in each)
            again = pd.DataFrame({"group": groups, "stratum": strata}).duplicated()
            return Sharing(strata.index[again], [], (*others, warning))
    return Sharing(strata.index[groups.duplicated()], shared, found.warnings)
