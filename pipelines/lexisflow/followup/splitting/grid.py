"""The Lexis grid: the widest square steps on which the breaks of age and period fall."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import gcd, inf, isfinite

from lexisflow.core.ticks import FAR, YEAR, calendar_ticks, duration_ticks
from lexisflow.engines.database import Database
from lexisflow.followup.binding.plan import Plan, small_table, table_of_rows
from lexisflow.followup.people.spells import EARLIEST
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_WIDTH_WITHOUT_BREAKS = 1000 * YEAR


@dataclass(frozen=True)
class GridAxis:
    name: str
    breaks: Sequence[float]
    # Every bound of the reference table, its far edge included. Empty when it has no such axis.
    reference: Sequence[float]
    nearest: bool

    def ticks(self, value: float) -> int:
        return calendar_ticks(value) if self.name == "period" else duration_ticks(value)

    def cut_points(self) -> list[int]:
        needed = self.reference[1:-1] if self.nearest else self.reference
        return sorted({self.ticks(value) for value in (*self.breaks, *needed) if isfinite(value)})

    def bands_at(self, positions: Sequence[int]) -> list[float]:
        bounds = [self.ticks(value) for value in self.breaks]
        return [[-inf, *self.breaks][bisect_right(bounds, position)] for position in positions]

    def reference_bands_at(self, positions: Sequence[int]) -> list[float]:
        """Beyond the table's edges: the edge band if the study takes the nearest, or else one with no rates."""
        bounds = [self.ticks(value) for value in self.reference]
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
        # Years need not start on 1 January: breaks at 1970.5, 1971.5... make as good a grid.
        phases = Counter(point % YEAR for point in period.cut_points())
        phase = phases.most_common(1)[0][0] if phases else 0
        periods = [point for point in period.cut_points() if point % YEAR == phase] or [0]
        ages = [point for point in age.cut_points() if point % YEAR == 0]
        width = gcd(*ages, *(point - periods[0] for point in periods)) or _WIDTH_WITHOUT_BREAKS
        # Before every birth, so that integer division never meets a negative number.
        origin = periods[0] - ((periods[0] - EARLIEST) // width + 1) * width
        return cls(age, period, origin, width)

    def zero(self, axis: GridAxis) -> int:
        return self.origin if axis.name == "period" else 0

    def cuts(self, axis: GridAxis) -> list[tuple[int, int]]:
        """The stretches between the breaks that are off the grid."""
        off_grid = [point for point in axis.cut_points() if (point - self.zero(axis)) % self.width]
        return list(pairwise([-2 * FAR, *off_grid, 2 * FAR]))

    def steps(self, axis: GridAxis) -> range:
        """One step beyond the outermost breaks stands for all that lies further out."""
        found = [(point - self.zero(axis)) // self.width for point in axis.cut_points()]
        return range(min(found) - 1, max(found) + 2) if found else range(1)

    def slices(self, axis: GridAxis) -> Iterator[tuple[int, int, int]]:
        """(step, cut, position) for each part of a step that lies in one cut."""
        steps, zero = self.steps(axis), self.zero(axis)
        for cut, (low, high) in enumerate(self.cuts(axis)):
            first = max(steps.start, (low - zero) // self.width)
            last = min(steps.stop - 1, (high - 1 - zero) // self.width)
            yield from ((step, cut, max(low, zero + step * self.width)) for step in range(first, last + 1))


def _axis(study: Study, db: Database, name: str) -> GridAxis:
    breaks = study.scales[name].breaks if name in study.scales else ()
    if not getattr(study.reference, name, None):
        return GridAxis(name, breaks, (), nearest=False)
    assert study.reference
    bands = db.rows(f"select distinct reference_{name}, reference_{name}_end from reference_rates order by 1")
    bounds = [*(low for low, _ in bands), bands[-1][1]]
    return GridAxis(name, breaks, bounds, getattr(study.reference.outside, name) == "nearest")


def add_grid(plan: Plan) -> None:
    study = plan.study

    def build_grid(workspace: Workspace) -> Built:
        grid = Grid.of(study, workspace.db)
        row = {"origin": grid.origin, "width": grid.width}
        for axis in (grid.age, grid.period):
            edges = axis.reference or (-inf, inf)
            row |= {
                f"{axis.name}_cuts": len(grid.cuts(axis)),
                f"first_{axis.name}_step": grid.steps(axis)[0],
                f"last_{axis.name}_step": grid.steps(axis)[-1],
                f"rated_{axis.name}_start": axis.ticks(edges[0]),
                f"rated_{axis.name}_stop": axis.ticks(edges[-1]),
            }
        workspace.db.put("grid", small_table(**{name: ("int64", [value]) for name, value in row.items()}))
        return Built(details=row)

    def build_slices(workspace: Workspace) -> Built:
        grid = Grid.of(study, workspace.db)
        rows = []
        for axis in (grid.age, grid.period):
            cuts = grid.cuts(axis)
            steps, levels, positions = zip(*grid.slices(axis), strict=True)
            bands = zip(axis.bands_at(positions), axis.reference_bands_at(positions), strict=True)
            rows += [(axis.name, s, c, *cuts[c], *b) for s, c, b in zip(steps, levels, bands, strict=True)]
        kinds = {"axis": "string", "step": "int64", "cut": "int64", "low": "int64", "high": "int64"}
        kinds |= {"band": "float64", "reference_band": "float64"}
        workspace.db.put("grid_slices", table_of_rows(rows, **kinds))
        return Built()

    recipe = [study.scales.get("age"), study.scales.get("period")]
    plan.add(
        "grid",
        "The origin and width of the Lexis grid.",
        build_grid,
        recipe=recipe,
        inputs=["reference_rates"],
    )
    plan.add(
        "grid_slices",
        "The study's band and the reference table's, for each step of the grid and each break inside a step.",
        build_slices,
        recipe=recipe,
        inputs=["reference_rates"],
    )
