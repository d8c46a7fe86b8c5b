"""The keys of an analysis that compares the levels of one exposure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses.base import Analysis
from lexisflow.analyses.keys import FOREST
from lexisflow.core.declared import Cells, Column, Sentence, Table
from lexisflow.core.errors import Problem
from lexisflow.core.outline import Outline
from lexisflow.core.section import Level, Names, one_message

Score = Annotated[float, Field(allow_inf_nan=False, strict=True)]
_NOT_SCORES = one_message(
    "these are not scores", 'Give "mean", "midpoint", or a number for each level, such as { low = 1, "0.5" = 2 }.'
)
RATIO = Column("ratio", "This level against the baseline.")
TREND_SCORE = Column("number", "The level's score in the trend test.", shown="working")


class Comparison(Analysis):
    exposure: str
    """The covariate, scale or exposure whose levels are compared."""
    baseline: Level | None = None
    """The level that the others are compared with. The default is the first with events."""
    strata: Names = ()
    """The variables to adjust for."""
    scores: Annotated[Literal["mean", "midpoint"] | dict[str, Score] | None, _NOT_SCORES] = None
    """For the trend test: a score for each level, each band's "midpoint", or a dose's person-time-weighted
    "mean". The default is 1, 2, 3..., except that text with more than two levels gets no test."""

    columns: ClassVar[Mapping[str, Column | str]] = {"ratio": RATIO, "trend_score": TREND_SCORE}

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"exposure": (self.exposure,), "strata": self.strata}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        name, variable = self.exposure, outline.variables[self.exposure]
        by_hand = "Give scores = { level = score } instead."
        if name in self.strata:
            yield Problem(f"'{name}' is the exposure", "Remove it from strata.", place="strata")
        if self.scores == "mean" and not variable.mean:
            cause = f"'{name}' has no means: only doses and banded measurements do"
            yield Problem(cause, by_hand, place="scores")
        if self.scores == "midpoint" and not variable.banded:
            yield Problem(f"'{name}' has no bands, and so no midpoints", by_hand, place="scores")

    def compared_cells(self, *, partial: bool = False) -> Cells:
        return Cells(known=(self.exposure, *self.strata), weighted=self.strata, partial=partial)

    def comparison(self, title: str, estimate: str, quantity: str, columns: Mapping[str, Column]) -> Table:
        """The main table, with a row for each level."""
        return Table(
            estimate,
            columns,
            self.compared_cells(),
            title,
            (self.exposure,),
            self.exposure,
            Sentence("comparison", quantity, self.strata),
            plots=(FOREST,),
        )

    def trend_method(self) -> str:
        if isinstance(self.scores, dict):
            return "The trend test used the scores " + ", ".join(f"{s:g}" for s in self.scores.values()) + "."
        return {
            "mean": "The trend test scored each band by its person-time-weighted mean.",
            "midpoint": "The trend test scored each band by its midpoint.",
            None: "Ordered levels were scored 1, 2, 3 and so on in the trend test.",
        }[self.scores]
