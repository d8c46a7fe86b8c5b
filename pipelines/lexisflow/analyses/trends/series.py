"""Cells taken apart into one series for each outcome and group, and the series' results put together again."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epi_udfs.numerics import Floats
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import group_numbers
from lexisflow.analyses.cells.levels import held_midpoints, leave_out, sorted_levels
from lexisflow.core.errors import Problem, StudyError


def at_midpoints(data: AnalysisData, cells: pd.DataFrame, scales: Sequence[str]) -> tuple[pd.DataFrame, list[Floats]]:
    """The cells whose bands have a middle, and the middles of what they hold."""
    for scale in scales:
        cells = leave_out(data, cells, cells[scale] == -np.inf, f"the time before the first break of {scale}")
        if cells[scale].nunique() < 2:
            cause = f"there is no change to describe in fewer than two bands of {scale}"
            raise StudyError(Problem(cause, f"Give {scale} narrower bands, or a wider [window].", place="kind"))
    middles = (held_midpoints(data.variable(scale), sorted_levels(cells[scale])) for scale in scales)
    return cells, [cells[scale].map(found).to_numpy(float) for scale, found in zip(scales, middles, strict=True)]


@dataclass
class Series:
    cells: pd.DataFrame
    by: Sequence[str]
    # By table: for each part of it, the cell that gives its labels, and its columns.
    _parts: dict[str, list[tuple[int, Mapping[str, Any]]]] = field(default_factory=lambda: defaultdict(list))

    def __iter__(self) -> Iterator[np.ndarray]:
        """The positions of each series' cells."""
        groups = group_numbers(self.cells, ["outcome", *self.by])
        return iter(pd.Series(groups).groupby(groups).indices.values())

    def add(self, table: str, positions: np.ndarray, **columns: Any) -> None:
        """Rows of a table. A column is a list or an array, or one value for them all."""
        self._parts[table].append((positions[0], columns))

    def table(self, name: str, **types: Any) -> pd.DataFrame:
        """With the columns in `types`, which are missing where a series did not give them."""
        parts = self._parts[name]
        sizes = [max(np.size(values) for values in columns.values()) for _, columns in parts]
        labels = self.cells[["outcome", *self.by]].take(np.repeat([first for first, _ in parts], sizes).astype(int))
        table = labels.reset_index(drop=True)
        for column, kind in types.items():
            pieces = (
                np.broadcast_to(np.asarray(given.get(column)), size)
                for (_, given), size in zip(parts, sizes, strict=True)
            )
            table[column] = pd.array([value for piece in pieces for value in piece.tolist()], dtype=kind)
        return table
