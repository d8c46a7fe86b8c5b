"""The Lexis grid: the widest square steps on which the breaks of age and period fall."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import gcd, inf, isfinite

import pyarrow as pa
from sqlglot import exp

from lexisflow.core.clock import Clock
from lexisflow.core.ticks import EPOCH_YEAR, FAR, YEAR, calendar_ticks
from lexisflow.engines.database import Database
from lexisflow.engines.models import fragment
from lexisflow.followup.binding.anniversaries import Bands
from lexisflow.followup.binding.plan import Plan, small_table, table_of_rows
from lexisflow.followup.binding.table_bands import Bounds
from lexisflow.followup.people.axes import offsets_on
from lexisflow.followup.people.spells import EARLIEST_YEAR
from lexisflow.followup.rates.several import rates_tables, reference_bands
from lexisflow.followup.splitting.whole_years import MOST_WHOLE_YEARS
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_WIDTH_WITHOUT_BREAKS = 1000 * YEAR
_CALENDAR_TIME = """$day * date_diff('day', date '1970-01-01', make_date(
    cast(grid.first_year + $step * grid.years + $month // 12 as integer), cast($month % 12 + 1 as integer), 1))"""


@dataclass(frozen=True)
class GridAxis:
    """Its positions are ticks as if every year had the same length, so that whole years are evenly spaced."""

    name: str
    clock: Clock
    breaks: Sequence[float]
    # Every bound of the reference tables, their far edges included. Empty when none has such an axis.
    reference: Sequence[float]
    # The same bounds on the study's clock.
    rated: Sequence[float]
    nearest: bool
    # Where some reference excludes the time beyond its edges, what is left.
    kept: Bounds | None

    def position(self, value: float) -> int:
        if self.name == "period":
            return calendar_ticks(value)
        offset = self.clock.offset(value)
        # A count of days is never a whole number of calendar years.
        return offset.nominal + (self.clock.calendar and offset.ticks != 0)

    @cached_property
    def cut_points(self) -> dict[int, float]:
        """By position, in order."""
        needed = self.rated[1:-1] if self.nearest else self.rated
        return dict(sorted((self.position(value), value) for value in (*self.breaks, *needed) if isfinite(value)))

    def bands_at(self, positions: Sequence[int]) -> list[float]:
        bounds = [self.position(value) for value in self.breaks]
        return [[-inf, *self.breaks][bisect_right(bounds, position)] for position in positions]

    def reference_bands_at(self, positions: Sequence[int]) -> list[float]:
        """Beyond the table's edges: the edge band if the study takes the nearest, or else one with no rates."""
        bounds = [self.position(value) for value in self.rated]
        names = [-inf, *self.reference]
        if self.nearest and self.reference:
            names = [self.reference[0], *self.reference[:-1], self.reference[-2]]
        return [names[bisect_right(bounds, position)] for position in positions]


@dataclass(frozen=True)
class Grid:
    age: GridAxis
    period: GridAxis
    origin: int
    width: int

    @classmethod
    def of(cls, study: Study, db: Database) -> "Grid":
        age, period = (_axis(study, db, name) for name in ("age", "period"))
        # Decimal years need not start on 1 January: breaks at 1970.5, 1971.5... make as good a grid.
        phases = Counter(point % YEAR for point in period.cut_points)
        phase = phases.most_common(1)[0][0] if phases and not study.clock.calendar else 0
        periods = [point for point in period.cut_points if point % YEAR == phase] or [0]
        ages = [point for point in age.cut_points if point % YEAR == 0]
        width = gcd(*ages, *(point - periods[0] for point in periods)) or _WIDTH_WITHOUT_BREAKS
        # A step before every birth and origin, so that integer division never meets a negative number.
        earliest = calendar_ticks(EARLIEST_YEAR - MOST_WHOLE_YEARS)
        origin = periods[0] - ((periods[0] - earliest) // width + 2) * width
        return cls(age, period, origin, width)

    def zero(self, axis: GridAxis) -> int:
        return self.origin if axis.name == "period" else 0

    def off_grid(self, axis: GridAxis) -> dict[int, float]:
        """The breaks that lie inside a step, by position."""
        return {point: value for point, value in axis.cut_points.items() if (point - self.zero(axis)) % self.width}

    def steps(self, axis: GridAxis) -> range:
        """One step beyond the outermost breaks stands for all that lies further out."""
        found = [(point - self.zero(axis)) // self.width for point in axis.cut_points]
        return range(min(found) - 1, max(found) + 2) if found else range(1)

    def slices(self, axis: GridAxis) -> Iterator[tuple[int, int, int]]:
        """(step, cut, position) for each part of a step that lies in one cut, between two off-grid breaks."""
        steps, zero = self.steps(axis), self.zero(axis)
        for cut, (low, high) in enumerate(pairwise([-2 * FAR, *self.off_grid(axis), 2 * FAR])):
            first = max(steps.start, (low - zero) // self.width)
            last = min(steps.stop - 1, (high - 1 - zero) // self.width)
            yield from ((step, cut, max(low, zero + step * self.width)) for step in range(first, last + 1))


def _axis(study: Study, db: Database, name: str) -> GridAxis:
    breaks = study.scales[name].breaks if name in study.scales else ()
    on_clock: dict[float, float] = {}
    rules, edges = [], []
    for seen, bands in reference_bands(study, db, name):
        assert seen.reference
        bounds = [*(low for low, _ in bands), bands[-1][1]]
        rated = study.clock.table_years(bounds) if name == "period" else bounds
        on_clock |= zip(bounds, rated, strict=True)
        rules.append(getattr(seen.reference.outside, name))
        edges += [(rated[0], rated[-1])] * (rules[-1] == "exclude")
    start = max((low for low, _ in edges), default=None)
    kept = None if start is None else (start, max(start, min(high for _, high in edges)))
    bounds = sorted(on_clock, key=lambda bound: (on_clock[bound], bound))
    # With several references, each finds its own nearest band after the split.
    nearest = rules == ["nearest"] and not study.references
    return GridAxis(name, study.clock, breaks, bounds, [on_clock[bound] for bound in bounds], nearest, kept)


def off_grid_bands(clock: Clock, axis: str, breaks: Sequence[float]) -> Bands:
    return Bands.between(offsets_on(clock, axis, breaks))


def step_times(clock: Clock) -> dict[str, exp.Expr]:
    """For a row with a `period_step` and a `birth_month`, beside `grid`: when the step and that month begin."""
    template = _CALENDAR_TIME if clock.calendar else "grid.origin + $step * grid.width"
    step, following, month = map(fragment, ("period_step", "period_step + 1", "birth_month"))
    return {
        "step_start": fragment(template, step=step, month=0),
        "step_stop": fragment(template, step=following, month=0),
        "birth_month_start": fragment(template, step=step, month=month),
    }


def add_grid(plan: Plan) -> None:
    study = plan.study

    def build_grid(workspace: Workspace) -> Built:
        grid = Grid.of(study, workspace.db)
        row = {"origin": grid.origin, "width": grid.width}
        row |= {"first_year": EPOCH_YEAR + grid.origin // YEAR, "years": grid.width // YEAR}
        off_grid, rated, excluded = {}, {}, {}
        for axis in (grid.age, grid.period):
            off_grid[axis.name] = list(grid.off_grid(axis).values())
            row |= {
                f"{axis.name}_cuts": len(off_grid[axis.name]) + 1,
                f"first_{axis.name}_step": grid.steps(axis)[0],
                f"last_{axis.name}_step": grid.steps(axis)[-1],
            }
            rated[axis.name] = [value for value in axis.rated if isfinite(value)]
            if axis.kept:
                excluded[axis.name] = axis.kept
        workspace.db.put("grid", small_table(**{name: ("int64", [value]) for name, value in row.items()}))
        return Built(details={**row, "off_grid": off_grid, "rated": rated, "excluded_outside": excluded})

    def build_slices(workspace: Workspace) -> Built:
        grid = Grid.of(study, workspace.db)
        rows = []
        for axis in (grid.age, grid.period):
            steps, cuts, positions = zip(*grid.slices(axis), strict=True)
            bands = zip(steps, cuts, axis.bands_at(positions), axis.reference_bands_at(positions), strict=True)
            rows += [(axis.name, *row) for row in bands]
        kinds = {"axis": "string", "step": "int64", "cut": "int64", "band": "float64", "reference_band": "float64"}
        workspace.db.put("grid_slices", table_of_rows(rows, **kinds))
        return Built()

    def build_cuts(workspace: Workspace) -> Built:
        tables = []
        for axis, breaks in workspace.built["grid"].details["off_grid"].items():
            columns = off_grid_bands(study.clock, axis, breaks).columns()
            tables.append(small_table(axis=("string", [axis] * (len(breaks) + 1)), **columns))
        workspace.db.put("grid_cuts", pa.concat_tables(tables))
        return Built()

    recipe = [study.scales.get("age"), study.scales.get("period")]
    plan.add("grid", "The origin and width of the Lexis grid.", build_grid, recipe=recipe, inputs=rates_tables(study))
    plan.add(
        "grid_slices",
        "The study's band and the reference table's, for each step of the grid and each break inside a step.",
        build_slices,
        recipe=recipe,
        inputs=rates_tables(study),
    )
    description = "The stretches between the breaks that lie inside a step of the grid."
    plan.add("grid_cuts", description, build_cuts, recipe=None, inputs=["grid"])
