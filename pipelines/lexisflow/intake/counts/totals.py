"""Levels that are sums of other levels, told by their labels and by arithmetic.

Sums are compared by level, and then by level within each other column. So nothing need be known about which of
a file's columns are its keys.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import log10

import numpy as np
import pandas as pd

from lexisflow.intake.words import is_surely_total, may_be_total

# Evidence is the number of digits that agree: chance gives 3 = 1 + 2 easily, and 773 = 391 + 382 seldom.
_DIGITS_TO_LEAVE_OUT = 4.0
_DIGITS_TO_DOUBT = 2.5
# Published populations are rounded one by one, so they need not add up exactly.
_ROUNDING = 1e-3
_DIGITS_IF_ROUNDED = 1.5
# A total also holds what no row shows: suppressed counts, and people of unknown age.
_UNSHOWN = 0.1
_MOST_LEVELS = 4_000
_MOST_CANDIDATES = 500
_ENOUGH_CELLS = 100


@dataclass(frozen=True)
class Total:
    column: str
    # None for an empty cell.
    level: str | None
    rows: pd.Index
    # False when it may as well be a level like any other.
    sure: bool


def find_totals(
    labels: pd.DataFrame, counts: pd.DataFrame, population: pd.Series | None, columns: Sequence[str]
) -> list[Total]:
    """The totals among the levels of `columns`. `labels` has every column that is no figure, as text."""
    figures = counts.assign(**{} if population is None else {"_population": population})
    values = figures.to_numpy(float, na_value=np.nan)
    table = _Table(labels, np.where(np.isfinite(values), values, 0), has_population=population is not None)
    found: list[Total] = []
    # Labelled totals go first, since each one that is left hides the sums of the others.
    for search in (table.labelled, table.unlabelled):
        while True:
            before = table.kept.sum()
            doubtful = []
            for column in columns:
                for total in search(column):
                    if total.sure:
                        found.append(total)
                        table.kept &= ~labels.index.isin(total.rows)
                    else:
                        doubtful.append(total)
            if table.kept.sum() == before:
                found += doubtful
                break
    return found


class _Table:
    def __init__(self, labels: pd.DataFrame, figures: np.ndarray, *, has_population: bool) -> None:
        self.index, self.figures, self.has_population = labels.index, figures, has_population
        self.kept = np.ones(len(labels), bool)
        self.codes: dict[str, np.ndarray] = {}
        self.levels: dict[str, list[str | None]] = {}
        for name in labels:
            codes, levels = pd.factorize(labels[name], use_na_sentinel=False)
            if 1 < len(levels) <= _MOST_LEVELS:
                self.codes[name], self.levels[name] = codes, [None if pd.isna(x) else x for x in levels]
        self.is_margin = {
            name: np.array([level is None or may_be_total(level) for level in levels])
            for name, levels in self.levels.items()
        }

    def labelled(self, column: str) -> Iterator[Total]:
        for code in self._present(column):
            level = self.levels[column][code]
            if not self.is_margin[column][code]:
                continue
            present = self._present(column)
            parts = [c for c in present if c != code and not may_be_total(self.levels[column][c])]
            if not parts:
                continue
            sums = self._by_level(column)
            own, others = sums[code], sums[parts]
            digits = self._best_evidence(column, code, parts)
            if level is None:
                # An empty cell is more often an unknown than a total.
                sure = digits is not None and digits >= _DIGITS_TO_DOUBT
            else:
                excess = self._counted(own) - self._counted(others.sum(axis=0))
                nearly = len(parts) > 1 and ((excess >= 0) & (excess <= _UNSHOWN * self._counted(own))).all()
                adds_up = digits is not None and (len(parts) > 1 or digits >= _DIGITS_TO_DOUBT)
                sure = adds_up or (own.any() and is_surely_total(level) and (own >= others).all())
                sure = sure or (nearly and len(level) > 4 and self._counted(own).max() >= 100)
                if not sure and len(parts) > 1 and own.any() and (excess >= 0).all():
                    yield self._total(column, code, sure=False)
            if sure:
                yield self._total(column, code, sure=True)

    def unlabelled(self, column: str) -> Iterator[Total]:
        present = self._present(column)
        if len(present) < 3:
            return
        sums = self._by_level(column)[present]
        # The more levels, the more ways to be right by chance.
        allowance = 2 * log10(len(present) / 3)
        gone: set[int] = set()
        for position, others in sorted(self._candidates(sums), key=lambda pair: len(pair[1]))[:_MOST_CANDIDATES]:
            code, parts = present[position], [present[other] for other in others]
            if gone & {code, *parts}:
                continue
            digits = (self._best_evidence(column, code, parts) or 0) - allowance
            if digits >= _DIGITS_TO_DOUBT:
                gone.add(code)
                yield self._total(column, code, sure=digits >= _DIGITS_TO_LEAVE_OUT)

    def _candidates(self, sums: np.ndarray) -> Iterator[tuple[int, Sequence[int]]]:
        """Each level that equals all the others, or a run of those just before or after it in the file."""
        size = len(sums)
        lead = int(np.argmax(self._counted(sums.sum(axis=0))))
        running = np.vstack([np.zeros(sums.shape[1]), sums.cumsum(axis=0)])
        for at, own in enumerate(sums):
            if own[lead] <= 0:
                continue
            if self._agree(own, running[-1] - own, sums[at - 1]):
                yield at, [other for other in range(size) if other != at]
            slack = _ROUNDING * own[lead]
            end = int(np.searchsorted(running[:, lead], running[at + 1, lead] + own[lead] + slack, "right")) - 1
            if end - at > 2 and self._agree(own, running[end] - running[at + 1], sums[at + 1]):
                yield at, range(at + 1, end)
            start = int(np.searchsorted(running[:, lead], running[at, lead] - own[lead] - slack))
            if at - start > 1 and self._agree(own, running[at] - running[start], sums[at - 1]):
                yield at, range(start, at)

    def _counted(self, figures: np.ndarray) -> np.ndarray:
        """The figures that must add up. All causes together have the same population as each."""
        return figures[:-1] if self.has_population and len(figures) > 1 else figures

    def _agree(self, own: np.ndarray, summed: np.ndarray, neighbour: np.ndarray) -> bool:
        close = _close(own, summed)
        return bool(self._counted(close).all() and (close[-1] or _close(own, neighbour)[-1]))

    def _best_evidence(self, column: str, code: int, parts: Sequence[int]) -> float | None:
        """None when the level is not the sum of its parts, either in all or within any other column."""
        rows = np.flatnonzero(self.kept & np.isin(self.codes[column], [code, *parts]))
        within = [np.zeros(len(rows), int)]
        for other, codes in self.codes.items():
            if other != column:
                # A grand total has no parts in its own row of the other column.
                within.append(np.where(self.is_margin[other][codes[rows]], -1, codes[rows]))
        found = [self._evidence(self.figures[rows], self.codes[column][rows], code, cells) for cells in within]
        return max((digits for digits in found if digits is not None), default=None)

    def _evidence(self, figures: np.ndarray, levels: np.ndarray, code: int, cells: np.ndarray) -> float | None:
        own, parts, size = (levels == code) & (cells >= 0), (levels != code) & (cells >= 0), cells.max() + 1
        if 2 * own.sum() < (levels == code).sum():
            return None
        totals, summed = _sums(figures[own], cells[own], size), _sums(figures[parts], cells[parts], size)
        agrees = np.asarray(_close(totals, summed).all(axis=0))
        if not (self._counted(agrees).all() and totals.any()):
            return None
        pieces = pd.DataFrame(figures[parts]).groupby([cells[parts], levels[parts]]).sum()
        largest = pieces.groupby(level=0).max().reindex(range(size), fill_value=0).to_numpy()
        if not (agrees[-1] or _close(totals, largest)[:, -1].all()):
            return None
        # A pattern that recurs, as 1 + 2 = 3 does in 10 + 20 = 30, counts once.
        patterns = {
            _pattern(totals[cell, figure], group[figure].to_numpy())
            for cell, group in islice(pieces.groupby(level=0), _ENOUGH_CELLS)
            for figure in np.flatnonzero(agrees)
        }
        return sum(digits for digits, _ in patterns)

    def _present(self, column: str) -> list[int]:
        return pd.unique(self.codes[column][self.kept]).tolist() if column in self.codes else []

    def _by_level(self, column: str) -> np.ndarray:
        return _sums(self.figures[self.kept], self.codes[column][self.kept], len(self.levels[column]))

    def _total(self, column: str, code: int, *, sure: bool) -> Total:
        rows = self.index[self.kept & (self.codes[column] == code)]
        return Total(column, self.levels[column][code], rows, bool(sure))


def _sums(figures: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray:
    return np.column_stack([np.bincount(codes, each, size) for each in figures.T])


def _close(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other) <= _ROUNDING * np.abs(one)


def _pattern(total: float, parts: np.ndarray) -> tuple[float, tuple[float, ...]]:
    """How many digits a sum got right, and its parts with any common factor taken out."""
    whole = np.round(parts[parts > 0] * 100).astype(np.int64)
    if not whole.any():
        return 0, ()
    whole //= np.gcd.reduce(whole)
    # What the largest part leaves over is what had to be got right, so 1000 = 1000 + 0 proves little.
    digits = log10(whole.sum()) if len(whole) == 1 else min(log10(whole.sum()), 1 + log10(whole.sum() - whole.max()))
    if abs(total - parts.sum()) > 0.005:
        rest = parts.sum() - parts.max()
        digits = min(digits, _DIGITS_IF_ROUNDED) if rest > 0.1 * total else 0
    return digits, tuple(sorted(whole.tolist()))
