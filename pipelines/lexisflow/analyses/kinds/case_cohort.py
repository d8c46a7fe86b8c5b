"""A random subcohort and all the cases, analysed by Prentice's method."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import HAZARDS_COLUMNS, HazardsAnalysis, Seed
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import Problem, StudyError, suggestion
from lexisflow.core.outline import Outline

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.analyses.survival.fitting import HazardTables


class CaseCohort(HazardsAnalysis):
    """Hazard ratios from a subcohort, drawn here or marked in the data, and the cases outside it."""

    kind: Literal["case_cohort"]
    fraction: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    """Draw the subcohort, which all outcomes share: each person's chance of being in it."""
    seed: Seed = 1
    """The same seed and data give the same subcohort."""
    subcohort: str | None = None
    """In place of `fraction`: the covariate that is true, or 1, for a subcohort that is already drawn."""
    cohort_size: Annotated[int, Field(strict=True, gt=0)] | None = None
    """The people in the whole cohort. Required when the data holds only the subcohort and the cases."""

    columns: ClassVar[Mapping[str, Column | str]] = {
        **HAZARDS_COLUMNS,
        "person_years": Column("amount", "Time at risk in the subcohort.", "person-years"),
        "person_years_lost": Column(
            "amount", "The subcohort's time left out because a variable was missing.", "person-years lost"
        ),
        "subcohort": Column("count", "People of the subcohort in the fit."),
        "cohort_size": Column("count", "People in the cohort that the subcohort was drawn from."),
    }

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if (self.fraction is None) == (self.subcohort is None):
            remedy = "Give `fraction` to draw one, or `subcohort` to name the covariate that marks one."
            yield Problem("there must be exactly one subcohort", remedy, place="fraction")
        elif self.subcohort is None:
            if self.cohort_size is not None:
                yield Problem("a subcohort drawn here has a known cohort", "Remove it.", place="cohort_size")
        elif self.subcohort not in (fixed := [n for n, v in outline.variables.items() if v.role == "covariate"]):
            cause = f"'{self.subcohort}' is not a declared covariate"
            yield Problem(cause, suggestion(self.subcohort, fixed), place="subcohort")
        elif "seed" in self.model_fields_set:
            yield Problem("nothing is drawn, so the seed has no use", "Remove it.", place="seed")

    def method(self, outline: Outline) -> str:
        drawn = f"A {100 * (self.fraction or 0):.10g}% random subcohort was drawn (seed {self.seed}). "
        return (
            f"{drawn if self.fraction else ''}Hazard ratios were estimated from the subcohort and all cases "
            f"by Prentice's pseudo-likelihood on {self.formula}, {self.on_scale()}. "
            f"{keys.intervals_are(outline, 'Wald limits from the variance of Self and Prentice')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        return self.hazards_tables("Case-cohort analysis", "hazard")

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival import sampling
        from lexisflow.analyses.survival.episodes import warn_of_untimed
        from lexisflow.analyses.survival.fitting import HazardTables
        from lexisflow.analyses.survival.rows import fetch_episodes

        results, samples, variables = HazardTables(data), [], self.parsed.variables
        if self.subcohort is not None and self.cohort_size is None:
            self._require_the_whole_cohort(data, self.subcohort)
        for outcome in self.chosen_outcomes(data.outline):
            warn_of_untimed(data, self, [outcome])
            if self.subcohort is None:
                cohort = sampling.drawn_subcohort(data, self, outcome, variables, self.fraction or 1, self.seed)
            else:
                cohort = sampling.marked_subcohort(data, self, [outcome], variables, self.subcohort)
            sample, persons = sampling.case_cohort_sample(data, cohort)
            samples.append(sampling.sample_file_rows(data, outcome, sample, variables))
            self._fit(data, outcome, fetch_episodes(data, sample, variables, ["_subcohort"]), persons, results)
        sampling.keep_sample(data, samples, ["_row", "_time"])
        return results.tables("Hazard ratios from the case-cohort sample")

    def _require_the_whole_cohort(self, data: AnalysisData, marker: str) -> None:
        """A file of only the sample would pass for a small cohort, and give limits that are too narrow."""
        from lexisflow.analyses.survival.sampling import marked_subcohort, only_cases_outside

        # The cases in such a file may be those of this outcome, or of any that the study has.
        every = [name for name in data.outline.outcomes if name not in data.outline.recurrent]
        alone = [(name,) for name in self.chosen_outcomes(data.outline)]
        for outcomes in dict.fromkeys([*alone, tuple(every)]):
            if only_cases_outside(data, marked_subcohort(data, self, outcomes, (), marker)):
                cause = "everybody outside the subcohort is a case, so the data may not be the whole cohort"
                remedy = "Give `cohort_size`, which the variance needs."
                raise StudyError(Problem(cause, remedy, place="subcohort"))

    def _fit(
        self, data: AnalysisData, outcome: str, sample: "pd.DataFrame", persons: int, results: "HazardTables"
    ) -> None:
        from epi_udfs.survival.case_cohort import fit_case_cohort
        from lexisflow.analyses.survival import fitting
        from lexisflow.analyses.survival.rows import at_event_times, complete_rows, spans

        size, variables = self.cohort_size or persons, self.parsed.variables
        if size < persons:
            cause = f"the data has {persons:,} people, which is more than that"
            raise StudyError(Problem(cause, "Give the size of the whole cohort.", place="cohort_size"))
        sample = sample.assign(person_years=sample["person_years"] * sample["_subcohort"])
        rows, totals = complete_rows(data, outcome, sample, variables)
        totals |= {"subcohort": rows.loc[rows["_subcohort"], "_person"].nunique(), "cohort_size": size}
        if not totals["observed"]:
            results.add_unfitted(outcome, totals)
        elif not totals["subcohort"]:
            results.add_unfitted(outcome, totals, "nobody is in the subcohort")
        else:
            rows = at_event_times(data, rows, variables)
            model = fitting.model_of(data, self, rows)
            fit, covariance = fit_case_cohort(
                *spans(rows),
                rows["_person"].to_numpy(),
                rows["_subcohort"].to_numpy(bool),
                model.design.matrix,
                totals["subcohort"] / size,
                model.without_hazard,
            )
            results.add(outcome, totals, model, fit, covariance=covariance)
