"""A Lexis diagram of people's life lines. It shows individuals, so it goes to the private folder alone."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field
from sqlglot import exp

from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import Seed
from lexisflow.core.declared import Cells, Column, Table
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Design, Outline
from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import model


class LifeLines(Analysis):
    """Each person's time at risk as a line across age and calendar time, with their events marked."""

    kind: Literal["life_lines"]
    colour: str | None = None
    """The variable whose levels, up to eight, colour the lines. A line changes colour where its level does."""
    most: Annotated[int, Field(strict=True, ge=1, le=5_000)] = 200
    """How many people to draw. A larger cohort is sampled."""
    seed: Seed = 1
    """The same seed draws the same people."""

    designs: ClassVar[tuple[Design, ...]] = ("cohort",)
    reads_rows: ClassVar[bool] = True
    fetches_rows: ClassVar[bool] = True
    columns: ClassVar[Mapping[str, Column | str]] = {
        "file": Column("text", "Where the diagram is, from the folder of results. It is never published."),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"colour": [self.colour] if self.colour else []}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if "age" not in outline.time_scales:
            yield Problem("a life line needs each person's birth", "Add `birth` to [cohort].", place="kind")

    def method(self, outline: Outline) -> str:
        return f"The life lines of up to {self.most:,} people, chosen at random, were drawn in a private file."

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        return {"": Table(cells=Cells(partial=True), title="Life lines")}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        import pandas as pd

        from lexisflow.analyses.survival.lexis_diagram import diagram

        outcomes = self.chosen_outcomes(data.outline)
        episodes = data.episodes(outcomes, self.variables()["colour"], "period")
        chosen = model("sampled_lives").bind({"episodes": episodes}, seed=self.seed, most=self.most)
        rows = data.engine.frame(exp.select("*").from_(chosen.subquery("lives")).order_by("_person", "_start"))
        if rows.empty:
            raise StudyError(Problem("nobody is at risk of all these outcomes", "Name fewer.", place="outcomes"))
        lines = pd.DataFrame(
            {
                "start": rows["_start"] / YEAR,
                "stop": rows["_stop"] / YEAR,
                "age": (rows["_start"] + rows["_origin"] - rows["_birth"]) / YEAR,
                "event": rows["_event"],
                "level": rows[self.colour] if self.colour else "",
            }
        )
        path = data.keep_private_figure(diagram(lines, outcomes, self.colour))
        return {
            "": ResultTable(
                pd.DataFrame({"outcome": outcomes, "file": path}, dtype="str"), "Where the diagram of life lines is."
            )
        }
