"""Axes: the scales and exposures that cut spells into episodes, each adding a digit to `cell_key`."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, prod

from sqlglot import exp

from lexisflow.core.limits import MOST_EXPOSURE_LEVELS
from lexisflow.core.ticks import FAR, duration_ticks
from lexisflow.engines.models import Parameter, fragment, model
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.followup.people.spells import origin_column
from lexisflow.study.definition import Study
from lexisflow.study.exposures import Cumulative, State
from lexisflow.study.scales import Change

GRID_SCALES = ("age", "period")


@dataclass(frozen=True)
class Axis:
    name: str
    # How many levels it can have, and the table that gives each `level` its `value`.
    size: int
    levels: str
    # For a scale, its zero. Otherwise, the table of each person's periods and the level of people with none.
    origin: exp.Expr | None = None
    periods: str | None = None
    unchanged: int = 0

    @property
    def model_name(self) -> str:
        return "cut_by_history" if self.periods else "cut_by_scale"

    def cut(self, uncut: str | exp.Query) -> exp.Query:
        if self.periods:
            tables = {"uncut": uncut, "periods": self.periods}
            return model(self.model_name).bind(tables, levels=self.size, unchanged=self.unchanged)
        return cut_by_scale(uncut, self.levels, self.origin, self.size)


def cut_by_scale(uncut: str | exp.Query, bands: str | exp.Query, origin: Parameter, size: Parameter) -> exp.Query:
    return model("cut_by_scale").bind({"uncut": uncut, "bands": bands}, origin=origin, levels=size)


def band_values(breaks: Sequence[float]) -> list[float | None]:
    """By level. Level 0 is time with no origin or no measurement yet."""
    return [None, -inf, *breaks]


def all_axes(study: Study) -> dict[str, Axis]:
    axes = {}
    for name, exposure in study.exposures.items():
        unchanged = 0
        if isinstance(exposure, State):
            size = len(exposure.levels)
        elif exposure.breaks:
            size = len(band_values(exposure.breaks))
        else:
            size = MOST_EXPOSURE_LEVELS + 1
        if isinstance(exposure, Cumulative):
            unchanged = 1 if exposure.unexposed_apart else 1 + sum(bound <= 0 for bound in exposure.breaks)
        axes[name] = Axis(name, size, f"exposures.{name}_levels", None, f"exposures.{name}_periods", unchanged)
    for name, scale in study.scales.items():
        size, bands = len(band_values(scale.breaks)), f"scales.{name}_bands"
        if isinstance(scale.origin, Change):
            axes[name] = Axis(name, size, bands, periods=f"scales.{name}_periods")
        elif name not in fixed_variables(study):
            origin = origin_column(study, name)
            if scale.origin:
                # Far enough back to put the time beyond every band but the one for no origin.
                origin = fragment("coalesce($origin, -4 * $far)", origin=origin)
            axes[name] = Axis(name, size, bands, origin)
    return axes


def keyed_axes(study: Study) -> list[Axis]:
    """The axes in the `cell_key` of the tabulation, in order. Age and period lie on the grid instead."""
    return [axis for name, axis in all_axes(study).items() if name not in GRID_SCALES] if study.cohort else []


def add_scale_bands(plan: Plan) -> None:
    for name, axis in all_axes(plan.study).items():
        if scale := plan.study.scales.get(name):
            bounds = [-2 * FAR, *map(duration_ticks, scale.breaks), 2 * FAR]
            plan.add_table(
                axis.levels,
                f"The bands of {name}, in ticks from its origin.",
                level=("int32", range(axis.size)),
                value=("float64", band_values(scale.breaks)),
                low=("int64", [2 * FAR, *bounds[:-1]]),
                high=("int64", [8 * FAR, *bounds[1:]]),
            )


def decoded(keyed: exp.Select, study: Study, axes: Sequence[Axis]) -> tuple[exp.Select, dict[str, exp.Expr]]:
    """Joins a query on `keyed.cell_key` to what its digits stand for, and gives each variable's column."""
    place = prod(axis.size for axis in axes)
    on = fragment("keyed.cell_key // $place = strata.stratum", place=place)
    query = keyed.join("strata", on=on)
    values: dict[str, exp.Expr] = {name: exp.column(key, "strata") for name, key in fixed_variables(study).items()}
    for number, axis in enumerate(axes):
        place //= axis.size
        alias = f"levels_{number}"
        on = fragment(
            "keyed.cell_key // $place % $size = $level",
            place=place,
            size=axis.size,
            level=exp.column("level", alias),
        )
        query = query.join(table(axis.levels).as_(alias), on=on, copy=False)
        values[axis.name] = exp.column("value", alias)
    return query, values
