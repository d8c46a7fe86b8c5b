"""The actuarial life table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, ConditionalCurve, Times
from lexisflow.core.declared import Column, Plot, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.ticks import DAY

if TYPE_CHECKING:
    import pandas as pd


class LifeTable(ConditionalCurve):
    """Survival by the actuarial method."""

    kind: Literal["life_table"]
    times: Times | None = None
    """The intervals' ends. The first begins at `start`, or else at 0 (for period, at the first time)."""

    columns: ClassVar[Mapping[str, Column | str]] = {
        "time_from": Column("position", "The interval's beginning, which is not part of it.", "from"),
        "time": Column("position", "The interval's end, in years on the analysis's time scale.", "to"),
        "at_risk": Column("count", "People at risk as the interval begins."),
        "entered": Column("count", "People who entered inside the interval."),
        "withdrawn": Column(
            "count", "People censored inside the interval. One censored exactly at its end has completed it."
        ),
        "observed": CURVE_COLUMNS["observed"],
        "effective_at_risk": Column(
            "count",
            "at_risk + (entered - withdrawn) / 2, or less where withdrawals are tied on an anniversary.",
            shown="working",
        ),
        "risk": Column(
            "share", "The chance of the outcome in the interval, for one who is free of it at its beginning."
        ),
        "survival": Column("share", "The chance of being free of the outcome at the interval's end."),
    }

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if self.times and len(self.times) == 1 and self._beginning() in (None, self.times[0]):
            yield Problem("one time makes no interval", "Add a later time.", place="times")

    def _beginning(self) -> float | None:
        return 0.0 if self.start is None and self.scale != "period" else self.start

    def method(self, outline: Outline) -> str:
        return (
            f"Survival was estimated by the actuarial method{in_words(self.by, ' by ')}, "
            f"{self.on_scale()}{self.from_start()}. "
            "Those who entered or withdrew in an interval counted for half of it. "
            f"{keys.intervals_are(outline, 'on the log scale, from the Greenwood variance')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        main = self.curve_tables(outline, "Life table", "survival", "survival", 1)[""]
        beginning = self._beginning()
        first = self.times[0] if beginning is None and self.times else beginning
        plot = Plot("lines", "time", along=self.scale, origin=(0, 1), columns={"from": "time_from"})
        # Its numbers at risk are those of the interval's beginning, and not of the row's time.
        cells = replace(self.curve_cells(outline), start=first, at_risk="")
        return {"": replace(main, columns={}, cells=cells, plots=(plot,))}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.curve_tables import stacked

        table = stacked([self._table(data, outcome) for outcome in self.chosen_outcomes(data.outline)])
        return {"": ResultTable(table, "The actuarial life table.")}

    def _table(self, data: AnalysisData, outcome: str) -> "pd.DataFrame":
        import numpy as np

        from epi_udfs.survival.curves import LIFE_TABLE_COLUMNS, life_table, with_limits
        from lexisflow.analyses.cells.columns import notes
        from lexisflow.analyses.survival.counting import Counted, count_risk_sets, warn_of_competition
        from lexisflow.analyses.survival.curve_tables import labelled, warn_of_thin_risk_sets

        # On the calendar, follow-up to an anniversary lasts one or two days longer than the whole years.
        late = (DAY, 2 * DAY) if data.outline.clock.calendar and self.scale != "period" else ()

        def breaks_of(counted: Counted) -> np.ndarray:
            if not self.times:
                return counted.schedule.intervals
            beginning = self._beginning()
            return np.union1d(self.times, [] if beginning is None else [beginning])

        def on_and_after_breaks(counted: Counted) -> np.ndarray:
            return np.add.outer(
                counted.schedule.axis.ticks(breaks_of(counted)), np.add.outer([0, *late], [0, 1])
            ).ravel()

        counted = count_risk_sets(data, self, [outcome], only_at=on_and_after_breaks)
        warn_of_competition(data, self, outcome)
        if counted.groups.empty:
            warn_of_thin_risk_sets(data, outcome, counted, self.by)
        breaks = breaks_of(counted)
        ticks = counted.schedule.axis.ticks(breaks)
        values = np.hstack(
            [np.empty((len(LIFE_TABLE_COLUMNS), 0)), *(life_table(s, ticks, late) for s in counted.sets)]
        )
        table = labelled(outcome, counted.groups, self.by, len(breaks[1:])).assign(
            time_from=np.tile(breaks[:-1], len(counted.sets)),
            time=np.tile(breaks[1:], len(counted.sets)),
            **dict(zip(LIFE_TABLE_COLUMNS, values, strict=True)),
        )
        _, low, high = with_limits(table["survival"].to_numpy(), table["std_error"].to_numpy(), data.outline.confidence)
        reasons = {
            "nobody is at risk": table["risk"].isna(),
            "nobody was at risk in an earlier interval: set `start` after it": table["survival"].isna(),
            "the estimate is 0, so it has no limits": table["survival"] == 0,
        }
        table = table.astype(dict.fromkeys(("at_risk", "entered", "withdrawn", "observed"), np.int64))
        return table.assign(ci_low=low, ci_high=high, note=notes(reasons))
