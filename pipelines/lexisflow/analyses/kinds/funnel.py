"""The SMRs of many areas or hospitals, each judged against limits for its size."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.core.declared import Cells, Column, Plot, Sentence, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

OUTER_LEVEL = 0.998
FEWEST_UNITS = 5
_LIMITS = {
    f"{pair}_{end}": Column("ratio", f"The {word} control limit of the SMR, at {level}.", shown="working")
    for pair, level in (("inner", "the study's confidence"), ("outer", "99.8%"))
    for end, word in (("low", "lower"), ("high", "upper"))
}


class Funnel(Analysis):
    """A funnel plot of standardised ratios, with control limits that allow for overdispersion."""

    kind: Literal["funnel"]
    units: str
    """The variable whose levels are compared, such as the area or the hospital."""
    by: Names = ()
    """The variables whose combinations each get their own result."""
    strata: Names | None = None
    """Take expected counts from the pooled rates of the funnel's units in these strata. No reference is then needed."""
    target: Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)] | None = None
    """The centre line. The default is the SMR of all the funnel's units; 1 compares with the reference itself."""
    overdispersion: Literal["additive", "multiplicative", "none"] = "additive"
    """`additive` lets the units' true ratios vary, so the limits never close. `multiplicative` scales every variance
    alike. `none` gives Poisson limits."""
    winsorize: Annotated[float, Field(ge=0, le=0.25, strict=True)] = 0.1
    """The share of units at each end that are pulled in, so that outliers do not widen their own limits."""

    suffixes: ClassVar[tuple[str, ...]] = ("", "_fit")
    columns: ClassVar[Mapping[str, Column | str]] = {
        "smr": keys.SMR,
        "target": Column("ratio", "The SMR that the funnel is centred on.", shown="working"),
        **_LIMITS,
        "p_value": Column("p_value", "The mid-p test against the target, allowing for overdispersion.", "P value"),
        "standing": Column("text", "within the limits, above or below the inner ones, or far above or far below."),
        "units_fitted": Column("number", "The units that the funnel rests on.", "units"),
        "dispersion": Column("number", "The winsorised Pearson statistic over its df: about 1 for Poisson counts."),
        "variance_factor": Column("number", "What each unit's Poisson variance is multiplied by."),
        "between_sd": Column("number", "The SD of the units' true ratios, as a share of the target.", "between SD"),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"units": (self.units,), "by": self.by, "strata": self.strata or ()}

    def needs_expected(self) -> bool:
        return self.strata is None

    def all_problems(self, outline: Outline) -> list[Problem]:
        if self.needs_expected() and not outline.with_expected and outline.has_person_years:
            remedy = 'Give [reference], or compare the units with one another, by such as strata = ["sex", "age"].'
            return [Problem("no outcome has expected counts", remedy, place="kind")]
        return super().all_problems(outline)

    def problems(self, outline: Outline) -> Iterator[Problem]:
        for key, names in (("by", self.by), ("strata", self.strata or ())):
            if self.units in names:
                yield Problem(f"'{self.units}' is what is compared", f"Remove it from {key}.", place=key)
        if outline.confidence >= OUTER_LEVEL:
            yield Problem("the inner limits would pass the outer ones, at 99.8%", "Lower `confidence`.", place="kind")
        if not outline.variables[self.units].divides_population:
            remedy = "Add it to `match` in [population]."
            yield Problem(f"the population is not divided by '{self.units}'", remedy, place="units")
        if self.strata is not None:
            yield from keys.person_years_problems(outline)

    def method(self, outline: Outline) -> str:
        pooled = f", with expected counts from the pooled rates{in_words(self.strata or (), ' by ')}"
        centre = "the ratio of all units together" if self.target is None else f"{self.target:g}"
        spread = {"additive": "a variance between units", "multiplicative": "a common factor on the variance"}
        limits = "mid-p quantiles of the Poisson distribution"
        if self.overdispersion != "none":
            limits = (
                f"mid-p quantiles of a negative binomial distribution. Given {FEWEST_UNITS} units or more, "
                f"overdispersion was estimated as {spread[self.overdispersion]}, from the Pearson residuals"
                + f" winsorised by {100 * self.winsorize:g}% at each end"
                * bool(self.winsorize)
            )
        return (
            f"Standardised ratios by {in_words([*self.by, self.units])} were set in a funnel plot around {centre}"
            f"{pooled * (self.strata is not None)}. Its {100 * outline.confidence:.10g}% and 99.8% control limits "
            f"are {limits}. Each ratio's own confidence interval is exact."
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        columns = {"unit": self.units, "target": "target", **{name: name for name in _LIMITS}}
        plot = Plot(
            "control_limits", "expected", lines=self.by, columns=columns, levels=(outline.confidence, OUTER_LEVEL)
        )
        title, about = "Funnel plot of observed and expected events by", (*self.by, self.units)
        return {
            "": Table("smr", {}, Cells(), title, about, sentence=Sentence("outliers"), plots=(plot,)),
            "_fit": Table(
                columns={"target": Column("ratio", "The SMR that the funnel is centred on.")}, place="beside"
            ),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.comparing.funnels import funnel_tables, unit_cells

        cells = unit_cells(data, self.chosen_outcomes(data.outline), self.by, self.units, self.strata)
        options = {"target": self.target, "overdispersion": self.overdispersion, "winsorize": self.winsorize}
        table, fits = funnel_tables(data, cells, self.by, self.units, OUTER_LEVEL, FEWEST_UNITS, options)
        return {
            "": ResultTable(table, "Each unit's standardised ratio, and where it stands among the control limits."),
            "_fit": ResultTable(fits, "The centre of each funnel, and the overdispersion that widens it."),
        }
