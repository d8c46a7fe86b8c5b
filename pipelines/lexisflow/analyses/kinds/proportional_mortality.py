"""A cause's share of all deaths, for when the deaths are known and the time at risk may not be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.comparing.keys import TREND_SCORE, Comparison
from lexisflow.core.declared import EVENTS, RECORDS, Cells, Column, Sentence, Table
from lexisflow.core.errors import Problem, in_words, suggestion
from lexisflow.core.outline import Design, Outline
from lexisflow.core.section import Names

ALL_DEATHS = Column("count", "Deaths from all causes.")


class ProportionalMortality(Comparison):
    """Proportional mortality ratios and mortality odds ratios, between levels or against the reference."""

    kind: Literal["proportional_mortality"]
    all_causes: str | None = None
    """The outcome that counts every death. With [records] the default is that every row is a death."""
    exposure: str = ""
    """The variable whose levels are compared. Without it, deaths are compared with the reference's."""
    by: Names = ()
    """Without `exposure`: the variables whose combinations each get a row."""

    designs: ClassVar[tuple[Design, ...]] = ("cohort", "grouped", "records")
    suffixes: ClassVar[tuple[str, ...]] = ("", "_tests")
    columns: ClassVar[Mapping[str, Column | str]] = {
        "all_deaths": ALL_DEATHS,
        "trend_score": TREND_SCORE,
        "expected": Column(
            "amount", "Deaths from this cause at the baseline's or the reference's share in each stratum."
        ),
        "pmr": Column("ratio", "The proportional mortality ratio: observed over expected.", "PMR"),
        "odds_ratio": Column(
            "ratio", "The Mantel-Haenszel mortality odds ratio, with deaths from other causes as controls."
        ),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return super().variables() if self.exposure else {"by": self.by}

    def needs_expected(self) -> bool:
        return not self.exposure

    def chosen_outcomes(self, outline: Outline) -> tuple[str, ...]:
        return tuple(name for name in super().chosen_outcomes(outline) if name != self.all_causes)

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if self.exposure:
            yield from super().problems(outline)
        for key in ("by",) if self.exposure else ("baseline", "strata", "scores"):
            if getattr(self, key) not in (None, ()):
                cause = f"this has no effect {'with' if self.exposure else 'without'} `exposure`"
                yield Problem(cause, "Remove one or add the other.", place=key)
        known = outline.outcomes if self.exposure else outline.with_expected
        if self.all_causes is None and outline.design != "records":
            yield Problem("`all_causes` is missing", "Name the outcome that counts every death.", place="kind")
        elif self.all_causes is not None and self.all_causes not in known:
            cause = f"there is no outcome '{self.all_causes}'{'' if self.exposure else ' with expected counts'}"
            yield Problem(cause, suggestion(self.all_causes, known), place="all_causes")
        elif not self.chosen_outcomes(outline):
            yield Problem("there is no cause to compare", "Add an outcome for each cause.", place="outcomes")

    def method(self, outline: Outline) -> str:
        against = f"with the reference's{in_words(self.by, ', by ')}"
        if self.exposure:
            against = f"between levels of {self.exposure}{in_words(self.strata, ', stratified by ')}"
        limits = "normal limits on the log scale" if self.exposure else "exact Poisson limits"
        return (
            f"Each cause's share of all deaths was compared {against}, as a proportional mortality ratio "
            "and as a Mantel-Haenszel mortality odds ratio with deaths from other causes as controls. "
            + keys.intervals_are(outline, f"{limits} for the former, and Robins-Breslow-Greenland for the latter")
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        counts, whose = (EVENTS, self.all_causes) if self.all_causes else (RECORDS, "")
        columns = {"all_deaths": replace(ALL_DEATHS, counts=counts, outcome=whose)}
        title = "Proportional mortality by"
        if self.exposure:
            return {"": self.comparison(title, "pmr", "", columns), "_tests": Table(place="beside", printed=True)}
        sentence = Sentence("excess", expected="expected")
        main = Table("pmr", columns, Cells(partial=True), title, self.by, sentence=sentence, plots=keys.BY_GROUP)
        return {"": main, "_tests": Table(printed=True)}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.comparing import death_shares

        if self.exposure:
            table, tests = death_shares.between_levels(data, self, self.all_causes)
        else:
            causes = self.chosen_outcomes(data.outline)
            table, tests = death_shares.against_reference(data, causes, str(self.all_causes), self.by)
        return {
            "": ResultTable(table, "Proportional mortality ratios and mortality odds ratios."),
            "_tests": ResultTable(tests, "Tests that each cause's share of deaths is the same."),
        }
