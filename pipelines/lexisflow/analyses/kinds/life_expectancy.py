"""Life expectancy from death rates by age."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.analyses.cells.levels import drop_missing, leave_out
from lexisflow.analyses.survival.keys import Time
from lexisflow.core.declared import Cells, Column, Plot, Sentence, Table
from lexisflow.core.errors import Problem, StudyError, in_words, listing
from lexisflow.core.outline import Outline, Variable
from lexisflow.core.section import Names

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

# An open last band is not believed when its people would live this long on average, and to this age.
_LONGEST_REST, _OLDEST = 15, 110
_NO_TIME = "a band from this age on has no person-time; use wider bands"
_NO_END = "too few die in the open last band for it to end the table; set `until`"
_POOLED = "the last bands have no deaths, and are pooled with the one before"


class LifeExpectancy(Analysis):
    """The years that a person would go on to live at the study's rates by age."""

    kind: Literal["life_expectancy"]
    by: Names = ()
    """The variables whose combinations each get their own result."""
    start: Time | None = None
    """The age at which the table begins. The default is the first band in which every group has time."""
    until: Time | None = None
    """Count only the years before this age. The default is the end of the window or the last band, or of life if that
    is open."""

    suffixes: ClassVar[tuple[str, ...]] = ("", "_ages")
    columns: ClassVar[Mapping[str, Column | str]] = {
        "age_from": Column("position", "The exact age from which years are counted.", "from age"),
        "age_to": Column("position", "The age at which counting stops; NULL for the end of life.", "to age"),
        "survival": Column("share", "The chance of living from the table's first age to this one."),
        "life_expectancy": Column("number", "The years still to live, on average, at age_from.", unit="years"),
        "reference_expectancy": Column("number", "The same at the reference rates.", unit="years"),
        "years_lost": Column("difference", "reference_expectancy less life_expectancy.", unit="years"),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by}

    def chosen_outcomes(self, outline: Outline) -> tuple[str, ...]:
        return self.outcomes or tuple(name for name in outline.outcomes if name not in outline.recurrent)

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from keys.person_years_problems(outline)
        if "age" not in outline.variables or not outline.variables["age"].banded:
            remedy = "Give age its breaks under [scales], or `age` in [grouped]."
            yield Problem("a life table needs bands of age", remedy, place="kind")
        if "age" in self.by:
            yield Problem("the table already runs along age", "Remove it from `by`.", place="by")
        if self.until is not None and self.until <= (self.start or 0):
            yield Problem("`until` is not after the start", "Give a later age.", place="until")
        for name in (name for name in self.chosen_outcomes(outline) or outline.outcomes if name in outline.recurrent):
            yield Problem(f"'{name}' can happen more than once", "Name an outcome that ends life.", place="outcomes")

    def method(self, outline: Outline) -> str:
        until = "" if self.until is None else f" before age {self.until:.10g}"
        return (
            f"Life expectancy{until} was calculated{in_words(self.by, ' by ')} from rates taken as constant within "
            f"each band of age. {keys.intervals_are(outline, 'Wald limits, from the delta method')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        cells = Cells(known=("age",), partial=True, weighted=("age",))
        end = self._end(outline.variables["age"]) if self.until is None else self.until
        measure = "life expectancy" + f" before age {end:g}" * (end < inf)
        told = Sentence("rows", text=f"at age {{age_from}} the {measure} was {{life_expectancy}}")
        title, plot = "Life expectancy by", Plot("lines", "age_from", along="age", y_title=f"{measure}, in years")
        # From one age to the next, the expectancies give away each band's rate.
        by_age = Table("life_expectancy", cells=replace(cells, each=("age",)), plots=(plot,), place="plots")
        return {"": Table("life_expectancy", {}, cells, title, self.by, sentence=told), "_ages": by_age}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        import pandas as pd

        from lexisflow.analyses.cells.columns import group_numbers, warn_of_notes
        from lexisflow.analyses.competition import doubt_competition

        cells = data.cells(self.chosen_outcomes(data.outline), [*self.by, "age"])
        cells = drop_missing(data, cells[(cells["person_years"] > 0) | (cells["observed"] > 0)], ["age"])
        cells = leave_out(data, cells, cells["age"] == -inf, "below the first break of age")
        if cells.empty:
            raise StudyError(Problem("no person-time has a band of age", "Check the breaks of age.", place="kind"))
        groups = [group for _, group in cells.groupby(group_numbers(cells, ["outcome", *self.by]))]
        edges = self._edges(data, max(group["age"].min() for group in groups))
        tables = [self._table(data, group, edges) for group in groups]
        first = pd.concat([table[:1] for table in tables], ignore_index=True).drop(columns="survival")
        warn_of_notes(data, first, self.by)
        effect = "these are the years that people would have if nothing else could end them"
        remedy = "Name an outcome that counts every death, or use `risks` in 'poisson' for years lost by cause."
        doubt_competition(data, first["outcome"].unique(), effect, remedy)
        return {
            "": ResultTable(first, "Life expectancy at the first age."),
            "_ages": ResultTable(pd.concat(tables, ignore_index=True), "Life expectancy at the start of each band."),
        }

    @staticmethod
    def _end(age: Variable) -> float:
        return min(age.window[1], age.last_band_end or inf)

    def _edges(self, data: AnalysisData, first: float) -> "np.ndarray":
        """The bounds of the table's bands, the last of which may be infinite."""
        import numpy as np

        age = data.variable("age")
        end = self._end(age)
        low = max(first, age.window[0]) if self.start is None else self.start
        high = end if self.until is None else self.until
        if not max(age.breaks[0], age.window[0]) <= low < high <= end:
            cause = f"the ages from {low:g} to {high:g} are not within the study's bands ({listing(age.breaks)})"
            raise StudyError(Problem(cause, "Change `start` or `until`.", place="until" if high > end else "start"))
        return np.array([low, *(edge for edge in age.breaks if low < edge < high), high])

    def _table(self, data: AnalysisData, cells: "pd.DataFrame", edges: "np.ndarray") -> "pd.DataFrame":
        import numpy as np

        from epi_udfs.life_expectancy import life_expectancy
        from epi_udfs.numerics import z_value
        from lexisflow.analyses.cells.columns import estimate_columns, notes

        breaks = np.array(data.variable("age").breaks)
        bands = breaks[np.searchsorted(breaks, edges[:-1], side="right") - 1]
        figures = cells.set_index("age")[["observed", "expected", "person_years"]].astype(float)
        sums, is_open = figures.reindex(bands, fill_value=0).to_numpy(copy=True), np.isinf(edges[-1])
        last = int(np.flatnonzero(sums[:, 0]).max(initial=0)) if is_open else len(bands) - 1
        pooled = bool(sums[last + 1 :, 2].any())
        sums[last] = sums[last:].sum(axis=0)
        (observed, expected, time), ages = sums[: last + 1].T, edges[: last + 1]
        widths = np.diff([*ages, edges[-1]])
        whole, reference = life_expectancy(observed, time, widths), life_expectancy(expected, time, widths).years
        endless = is_open and not whole.years[-1] <= max(_LONGEST_REST, _OLDEST - ages[-1])
        years = whole.years * (np.nan if endless else 1)
        margin = z_value(data.outline.confidence) * whole.std_error
        low, high = np.maximum(years - margin, 0), np.minimum(years + margin, edges[-1] - ages)
        table = cells[["outcome", *self.by]].iloc[[0] * len(ages)]
        table = table.assign(age_from=ages, age_to=np.nan if is_open else edges[-1], survival=whole.survival)
        table = table.assign(**estimate_columns("life_expectancy", (years, low, high), main=True))
        if data.outline.with_expected:
            lost = estimate_columns("years_lost", (reference - years, reference - high, reference - low))
            table = table.assign(reference_expectancy=reference, **lost)
        reasons = {_NO_END: endless, _NO_TIME: np.isnan(years), _POOLED: pooled, "no deaths": margin == 0}
        return table.assign(note=notes(reasons))
