"""Axes: the scales and exposures that cut spells into episodes, each adding a digit to `cell_key`."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, prod

from sqlglot import exp

from lexisflow.core.clock import Clock, Offset
from lexisflow.core.limits import MOST_EXPOSURE_LEVELS
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, table
from lexisflow.followup.binding.anniversaries import Bands
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.followup.people.spells import origin_column
from lexisflow.study.definition import Study
from lexisflow.study.exposures import Cumulative, State
from lexisflow.study.scales import Change
from lexisflow.workflow.workspace import Workspace

GRID_SCALES = ("age", "period")
# The level of the band -inf.
BELOW_BREAKS = 1
# Past this many periods for one person, sorting is faster than holding each episode against each period.
LONG_HISTORY = 200
# What an episode carries of its period, so that a mean needs no second join.
_CARRIED = {"value": "value", "slope": "slope", "since": "start"}


@dataclass(frozen=True)
class Axis:
    name: str
    # How many levels it can have, and the table that gives each `level` its `value`.
    size: int
    levels: str
    # For a scale, its zero and its bands. Otherwise, the table of each person's periods and the level of people
    # with none.
    origin: exp.Expr | None = None
    bands: Bands | None = None
    periods: str | None = None
    unchanged: int = 0
    has_mean: bool = False

    @property
    def model_name(self) -> str:
        return "cut_by_history" if self.periods else "cut_by_scale"

    @property
    def carried(self) -> dict[str, exp.Column]:
        """Its columns in the episodes that it has cut: `value` at the time `since`, and `slope` per year."""
        return {part: column(f"{self.name} {part}") for part in _CARRIED} if self.has_mean else {}

    def cut(self, uncut: str | exp.Query, workspace: Workspace | None, only: exp.Query | None = None) -> exp.Query:
        """`only` is some rows of a scale's bands. Time in the others is then left out."""
        if not self.periods:
            assert self.origin and self.bands
            return cut_by_scale(uncut, only or self.levels, self.bands, self.origin)
        is_long = workspace is not None and workspace.built[self.periods].details["most_periods"] > LONG_HISTORY
        carried = [column(_CARRIED[part], "periods").as_(name.this) for part, name in self.carried.items()]
        return model("cut_by_long_history" if is_long else "cut_by_history").bind(
            {"uncut": uncut, "periods": self.periods}, levels=self.size, unchanged=self.unchanged, carried=carried
        )


def cut_by_scale(
    uncut: str | exp.Query, rows: str | exp.Query, bands: Bands, origin: exp.Expr, levels: int | None = None
) -> exp.Query:
    """`levels` is the size of the digit, where `bands` are not all of the scale's."""
    tables, size = {"uncut": uncut, "bands": rows}, levels or len(bands.ends)
    return model("cut_by_scale").bind(tables, origin=origin, levels=size, **bands.ends_from(origin))


def band_values(breaks: Sequence[float]) -> list[float | None]:
    """By level. Level 0 is time with no origin or no measurement yet."""
    return [None, -inf, *breaks]


def offsets_on(clock: Clock, scale: str, breaks: Sequence[float]) -> list[Offset]:
    """From the scale's origin, or for period from the tick 0."""
    return [Offset(0, clock.point(value)) if scale == "period" else clock.offset(value) for value in breaks]


def time_bands(clock: Clock, scale: str, breaks: Sequence[float]) -> Bands:
    return Bands.between(offsets_on(clock, scale, breaks), with_no_origin=True)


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
            unchanged = BELOW_BREAKS + (0 if exposure.has_unexposed_band else sum(b <= 0 for b in exposure.breaks))
        axes[name] = Axis(
            name,
            size,
            f"exposures.{name}_levels",
            periods=f"exposures.{name}_periods",
            unchanged=unchanged,
            has_mean=bool(study.outline.variables[name].mean),
        )
    for name, scale in study.scales.items():
        size, levels = len(band_values(scale.breaks)), f"scales.{name}_bands"
        bands = time_bands(study.clock, name, scale.breaks)
        if isinstance(scale.origin, Change):
            # Those who never change are with those who have not yet: nothing tells them apart at the time.
            axes[name] = Axis(name, size, levels, None, bands, f"scales.{name}_periods", BELOW_BREAKS)
        elif name not in fixed_variables(study):
            origin = fragment("0") if name == "period" else origin_column(study, name)
            if scale.origin:
                # Far enough back to put the time beyond every band but the one for no origin.
                origin = fragment("coalesce($origin, -4 * $far)", origin=origin)
            axes[name] = Axis(name, size, levels, origin, bands)
    return axes


def keyed_axes(study: Study) -> list[Axis]:
    """The axes in the `cell_key` of the tabulation, in order. Age and period lie on the grid instead."""
    return [axis for name, axis in all_axes(study).items() if name not in GRID_SCALES] if study.cohort else []


def add_time_bands(plan: Plan, axis: Axis, breaks: Sequence[float]) -> Bands:
    bands = time_bands(plan.study.clock, axis.name, breaks)
    description = f"The bands of {axis.name}, each end in years, months and ticks from the origin."
    plan.add_table(axis.levels, description, value=("float64", band_values(breaks)), **bands.columns())
    return bands


def add_scale_bands(plan: Plan) -> None:
    for name, axis in all_axes(plan.study).items():
        if scale := plan.study.scales.get(name):
            add_time_bands(plan, axis, scale.breaks)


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
