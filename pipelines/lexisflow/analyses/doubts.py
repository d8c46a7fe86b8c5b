"""Reasons to distrust an estimate. Each is both a warning and the end of the report's sentence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lexisflow.analyses.base import Analysis, AnalysisData
from lexisflow.analyses.cells.levels import row_names
from lexisflow.core.cautions import caution
from lexisflow.core.errors import listing
from lexisflow.engines.models import model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Doubt:
    # One of CAUTIONS.
    name: str
    # Starts in lower case with a word of ours, has no full stop, and holds no count.
    cause: str
    remedy: str

    @property
    def sentence(self) -> str:
        return f"{self.cause[0].upper()}{self.cause[1:]}."

    def warning(self, subject: str = "") -> str:
        return caution(
            self.name, f"{subject}: {self.cause}. {self.remedy}" if subject else f"{self.sentence} {self.remedy}"
        )

    def cast(self, data: AnalysisData, outcomes: Mapping[str, str] | Iterable[str] | None = None) -> None:
        """One warning for all these outcomes, each with its evidence if it has any. None is the whole analysis."""
        if outcomes is None:
            data.doubt(None, self.sentence, self.warning())
            return
        evidence = outcomes if isinstance(outcomes, Mapping) else dict.fromkeys(outcomes, "")
        warning = self.warning(listing((f"{name} ({text})" if text else name for name, text in evidence.items()), 5))
        for outcome in evidence:
            data.doubt(outcome, self.sentence, warning)

    def cast_on_rows(self, data: AnalysisData, rows: "pd.DataFrame", by: Sequence[str]) -> None:
        """One warning that names these rows of a result."""
        for outcome in rows["outcome"].unique():
            data.doubt(outcome, self.sentence, self.warning(row_names(rows, by)))


REPEATED_EVENTS = Doubt(
    "recurrence",
    "some people have several events, which are treated as independent, so the limits are too narrow",
    "Use 'poisson' with its default errors, or 'cox', which both cluster by person; or count first events.",
)


def doubt_repeated_events(data: AnalysisData, analysis: Analysis) -> None:
    def anyone_repeats(outcome: str) -> bool:
        query = model("repeated_events").bind({"episodes": data.episodes([outcome], (), "period")})
        return bool(data.engine.rows(query)[0][0])

    REPEATED_EVENTS.cast(data, filter(anyone_repeats, analysis.taken_as_independent(data.outline)))
