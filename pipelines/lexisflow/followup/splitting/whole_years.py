"""The one scale whose breaks at whole years are tabulated without cutting anybody's time at them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

from sqlglot import exp

from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.anniversaries import anniversary, date_of
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, cut_by_scale, time_bands
from lexisflow.followup.people.spells import origin_column
from lexisflow.study.definition import Study

# A break further than this from its origin is cut like any other.
MOST_WHOLE_YEARS = 1000


@dataclass(frozen=True)
class WholeYears:
    """A level is the count of breaks passed, so the whole years add to whatever the other breaks cut."""

    axis: Axis
    origin: exp.Expr
    years: Sequence[int]
    other_breaks: Sequence[float]
    # The combinations of the axes that come after it in a key.
    later_levels: int

    @classmethod
    def among(cls, study: Study, axes: Sequence[Axis]) -> "WholeYears | None":
        """The scale that gains most. A dose's mean needs each piece of time, so with one, all are cut."""
        found = []
        for position, axis in enumerate(axes):
            if axis.origin is not None:
                years = {value: _whole_years(study, value) for value in study.scales[axis.name].breaks}
                whole = [count for count in years.values() if count is not None]
                others = [value for value, count in years.items() if count is None]
                later = prod(other.size for other in axes[position + 1 :])
                found.append(cls(axis, origin_column(study, axis.name), whole, others, later))
        best = max(found, key=lambda scale: len(scale.years), default=None)
        return best if best and len(best.years) > 1 and not any(axis.has_mean for axis in axes) else None

    def digit(self, splicer: Splicer) -> int:
        """What one level adds to a key that has been through all the cuts."""
        grid = splicer.workspace.built["grid"].details if splicer.workspace else {}
        return self.later_levels * grid.get("age_cuts", 1) * grid.get("period_cuts", 1)

    def add_cut(self, plan: Plan, uncut: str) -> str:
        axis = self.axis
        name = f"cuts.by_{axis.name}"
        if not self.other_breaks:
            return plan.add_model("without_cuts", name, {"uncut": uncut}, {"levels": axis.size, "origin": self.origin})
        bands = time_bands(plan.study.clock, axis.name, self.other_breaks)
        description = f"The stretches between the breaks of {axis.name} that lie inside a year."
        rows = plan.add_table(f"cuts.within_{axis.name}", description, **bands.columns())
        assert axis.origin is not None
        query = cut_by_scale(uncut, rows, bands, axis.origin, axis.size)
        return plan.add_query(name, model("cut_by_scale").description, lambda _: query, "view")

    def add_anniversaries(self, plan: Plan, placed: str) -> str:
        """Gives the episodes with the breaks passed at their ends."""
        elapsed = range(self.years[0] - 1, self.years[-1] + 1)
        plan.add_table(
            "whole_years",
            f"For each whole year of {self.axis.name}, how many of its breaks at whole years have been passed.",
            elapsed=("int64", elapsed),
            passed=("int32", [bisect_right(self.years, year) for year in elapsed]),
            is_break=("bool", [year in self.years for year in elapsed]),
        )
        ends = {"first_year": elapsed[0], "last_year": elapsed[-1]}
        episodes = plan.add_model("years_passed", tables={"episodes": placed}, values=ends)
        origin, years = fragment("reached.origin"), fragment("breaks.elapsed")
        length = fragment("$years * $year", years=years)
        if plan.study.clock.calendar:
            length = fragment("$days * $day - $origin", days=anniversary(date_of(origin), years), origin=origin)
        found = model("anniversaries")

        def query(splicer: Splicer) -> exp.Query:
            tables: dict[str, str | exp.Query] = {"episodes": episodes, "sides": model("sides").bind()}
            return found.bind(tables, time_to_break=length, digit=self.digit(splicer))

        plan.add_query(found.name, found.description, query, found.storage)
        return episodes


def _whole_years(study: Study, value: float) -> int | None:
    offset = study.clock.offset(value)
    years, rest = divmod(offset.nominal, YEAR)
    is_whole = not rest and not (study.clock.calendar and offset.ticks)
    return years if is_whole and abs(years) <= MOST_WHOLE_YEARS else None
