"""Shows a run as it goes: a line for each stage, and a live line for the step in hand."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table

from lexisflow.core.errors import counted
from lexisflow.engines.database import Database
from lexisflow.terminal.text import shown
from lexisflow.workflow.runner import StepResult
from lexisflow.workflow.step import Step
from lexisflow.workflow.watcher import Watcher

_STAGES = {"follow_up": "Follow-up"}
# A step that takes this long gets a line of its own, which is all the progress that a log file shows.
_LONG_SECONDS = 3


class Progress(Watcher):
    def __init__(self, console: Console, study_name: str, steps: Sequence[Step]) -> None:
        self._console = console
        self._name = study_name
        self._steps = steps
        self._results: list[StepResult] = []
        self._db: Database | None = None
        self._began = time.perf_counter()
        self._doing, self._since = "Starting", self._began
        self._spinner = Spinner("dots" if console.encoding.startswith("utf") else "line")
        self._live = Live(console=console, get_renderable=self._line, transient=True, refresh_per_second=6)

    def __enter__(self) -> Self:
        self._console.print(shown(f"Running {self._name}", "bold"))
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def waiting(self, out: Path) -> None:
        self._console.print(shown(f"Waiting for another run into {out} to finish."), soft_wrap=True)
        self._now("Waiting")

    def opened(self, db: Database) -> None:
        if self._console.is_terminal:
            # DuckDB only tracks a query's progress when its own bar is on, printed or not.
            db.execute("set enable_progress_bar = true")
            self._db = db

    def closing(self) -> None:
        self._live.stop()
        self._db = None

    def started(self, step: Step) -> None:
        self._now(f"{len(self._results) + 1}/{len(self._steps)} {step.name}")

    def publishing(self) -> None:
        self._now("Publishing")

    def finished(self, result: StepResult) -> None:
        self._results.append(result)
        stage = result.step.stage
        if result.seconds >= _LONG_SECONDS:
            self._console.print(shown(f"    {result.step.name} took {result.seconds:,.1f} s", "dim"))
        done = [earlier for earlier in self._results if earlier.step.stage == stage]
        if not result.passed:
            failed = ", ".join(name for name, verdict in result.verdicts.items() if not verdict.passed)
            self._stage_line(stage, f"{result.step.name} failed its check: {failed}", "red")
        elif len(done) == sum(step.stage == stage for step in self._steps):
            self._stage_line(stage, _summary(done), "green")

    def _stage_line(self, stage: str, text: str, colour: str) -> None:
        self._console.print(shown(f"  {_STAGES.get(stage, stage.capitalize()):<12}", colour) + shown(text))

    def _now(self, doing: str) -> None:
        self._doing, self._since = doing, time.perf_counter()

    def _line(self) -> RenderableType:
        seconds = time.perf_counter() - self._since
        cells: list[RenderableType] = [self._spinner, shown(self._doing)]
        if seconds >= 1:
            percent = self._db.connection.query_progress() if self._db else -1
            if percent > 0:
                cells += [ProgressBar(completed=percent, width=24), f"{percent:.0f}%"]
            cells.append(shown(f"{seconds:.0f} s", "dim"))
        line = Table.grid(padding=(0, 1))
        line.add_row(" ", *cells)
        return line


def _summary(results: Sequence[StepResult]) -> str:
    built = [result for result in results if not result.reused]
    if not built:
        return f"{counted(len(results), 'step')} unchanged"
    parts = [f"{counted(len(built), 'step')} in {sum(result.seconds for result in built):,.1f} s"]
    if unchanged := len(results) - len(built):
        parts.append(f"{unchanged} unchanged")
    if checks := sum(len(result.verdicts) for result in built):
        parts.append(f"{counted(checks, 'check')} passed")
    return ", ".join(parts)
