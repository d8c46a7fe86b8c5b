"""One outcome's time at risk in finer parts than person_time has: by the value of a dose, and by person."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, log10

import numpy as np
import pandas as pd
from sqlglot import exp

from epi_udfs.numerics import share
from epi_udfs.regression.poisson import PersonCells
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.stored import stored
from lexisflow.engines.models import Parameter, fragment, model
from lexisflow.engines.quoting import column
from lexisflow.engines.transcript import withheld

# Where a dose's range is cut: evenly, and ever more closely towards its low end, for skewed doses and logarithms.
_FRACTIONS = np.union1d(np.arange(64) / 64, 2.0 ** (-np.arange(12, 72) / 6))
_BEYOND = 1e200
_DIGITS = 12
_ROWS_AT_ONCE = 2_000_000
# An event on the very edge of a part still needs some time under it.
_YEARS = "greatest(_to - _from, least(_events, 1)) / $year"


@dataclass(frozen=True)
class Pieces:
    """Episodes that stay in the engine, cut into narrow parts of each dose or measurement."""

    data: AnalysisData
    query: exp.Query
    by: Sequence[str]
    offset: str
    # For each column of means: its least value, and the width of its range.
    ranges: Mapping[str, tuple[float, float]]
    # For each scale: the bands that count as another.
    folded: Mapping[str, Mapping[float, float]]

    def finer(self, cells: pd.DataFrame) -> pd.DataFrame:
        """`cells` divided into their parts, each with its own means. `_whole` numbers the cell that was divided."""
        places = {}
        for name, (least, width) in self.ranges.items():
            value = _line(column(name), column(f"_slope_{name}"), fragment("(_from + _to) / 2"))
            place = fragment("($value - $least) / $width", value=value, least=_double(least), width=_double(width))
            places[name] = _sum(fragment(f"$place * {_YEARS}", place=place))
        keys = [*self.by, "_part"]
        parts = self._fetch(self._summed(keys, _years=_sum(fragment(_YEARS)), **places), cells)
        parts = parts.groupby(keys, observed=True).sum().reset_index()
        for name, (least, width) in self.ranges.items():
            digits = _DIGITS - ceil(log10(abs(least) + width))
            parts[name] = (least + width * share(parts[name], parts["_years"])).round(digits)
        whole = cells[["outcome", *self.by]].assign(_whole=np.arange(len(cells)), _total=cells[self.offset])
        parts = whole.merge(parts, on=list(self.by))
        # The tabulation has the last word on each cell's total.
        parts[self.offset] = parts["_total"] * share(parts["_size"], parts.groupby("_whole")["_size"].transform("sum"))
        return parts[["outcome", *keys, *self.ranges, "_whole", "observed", self.offset]]

    def people(self, cells: pd.DataFrame) -> Iterator[PersonCells]:
        """What each person has in each of `cells`, a batch of people at a time."""
        keys = [*self.by, "_part"]
        numbered = cells.assign(_part=cells.get("_part", 0), _cell=np.arange(len(cells)))[[*keys, "_cell"]]
        own = self._summed([*keys, "_person"], _batch=fragment("min(min(_spell)) over (partition by _person)"))
        with stored(self.data, "_person_cells", own) as rows:
            totals = rows.select(*map(column, keys), _sum(column("_size")).as_("_size"), append=False)
            sizes = self._fetch(totals.group_by(*map(column, keys)), cells).merge(numbered, on=keys)
            size = np.bincount(sizes["_cell"], sizes["_size"], len(cells))
            ((count,),) = self.data.engine.rows(rows.select("count(*)", append=False))
            batches = 1 + count // _ROWS_AT_ONCE
            for batch in range(batches):
                wanted = rows.select(*map(column, [*keys, "_batch", "observed", "_size"]), append=False)
                wanted = wanted.where(fragment("_batch % $batches = $batch", batches=batches, batch=batch))
                found = self._fetch(wanted, cells).merge(numbered, on=keys).sort_values(["_batch", "_cell", "_size"])
                cell, events = found["_cell"].to_numpy(), found["observed"].to_numpy(float)
                yield PersonCells(pd.factorize(found["_batch"])[0], cell, events, share(found["_size"], size[cell]))

    def people_with_events(self) -> int:
        query = exp.select("count(distinct _person)").from_(self.query.subquery("pieces")).where("_events > 0")
        return int(self.data.engine.rows(query)[0][0])

    def _summed(self, keys: Sequence[str], **more: exp.Expr) -> exp.Select:
        sums = {"observed": fragment("cast(sum(_events) as bigint)"), "_size": _sum(fragment(f"_rate * {_YEARS}"))}
        query = exp.select(*map(column, keys), *(value.as_(name, quoted=True) for name, value in (sums | more).items()))
        return query.from_(self.query.subquery("pieces")).group_by(*map(column, keys))

    def _fetch(self, query: exp.Query, cells: pd.DataFrame) -> pd.DataFrame:
        """With the levels as `cells` have them."""
        frame = self.data.engine.frame(query).dropna(subset=list(self.by))
        frame = frame.astype({name: cells[name].dtype for name in self.by})
        return frame.assign(**{scale: frame[scale].replace(bands) for scale, bands in self.folded.items()})


@contextmanager
def pieces_of(
    data: AnalysisData,
    outcome: str,
    by: Sequence[str],
    means: Sequence[str],
    offset: str,
    folded: Mapping[str, Mapping[float, float]],
) -> Iterator[Pieces]:
    rated = offset == "expected"
    episodes = data.episodes([outcome], [*by, *means, *["reference_group"] * rated], "period")
    with stored(data, "_model_episodes", episodes) as rows:
        query, ranges = model("whole_pieces").bind({"episodes": rows}), {}
        if rated:
            query = _with_rates(data, outcome, query)
        for name in means:
            value, slope = column(name), column(f"_slope_{name}")
            ends = exp.Min(this=value.copy()), exp.Max(this=_line(value, slope, column("_stop")))
            ((least, most),) = data.engine.rows(rows.select(*ends, append=False))
            least, width = ranges[name] = float(least), float(most - least) or 1.0
            query = _cut(query, value, slope, np.unique(least + width * _FRACTIONS))
        yield Pieces(data, query, by, offset, ranges, folded)


def _with_rates(data: AnalysisData, outcome: str, query: exp.Query) -> exp.Query:
    reference = data.reference([outcome])
    ages, periods = (np.unique(reference[f"reference_{axis}"]) for axis in ("age", "period"))
    query = _cut(query, fragment("(_start + _origin - _birth) / $year"), 1, ages[1:])
    query = _cut(query, fragment("_start / $year"), 1, periods[1:])
    return model("rated_pieces").bind(
        {"pieces": query, "reference_rates": data.rates_table}, outcome=outcome, periods=len(periods)
    )


def _cut(query: exp.Query, value: exp.Expr, slope: Parameter, edges: np.ndarray) -> exp.Query:
    bounds = [-_BEYOND, *edges.tolist(), _BEYOND]
    rows = [(level, _double(bounds[level]), _double(bounds[level + 1])) for level in range(len(edges) + 1)]
    bands = exp.select("*").from_(withheld(exp.values(rows, alias="edges", columns=["_level", "_low", "_high"])))
    return model("cut_by_line").bind({"uncut": query, "bands": bands}, value=value, slope=slope, levels=len(rows))


def _line(value: exp.Expr, slope: exp.Expr, time: exp.Expr) -> exp.Expr:
    return fragment("$value + $slope * ($time - _start) / $year", value=value, slope=slope, time=time)


def _double(number: float) -> exp.Expr:
    return withheld(fragment("cast($text as double)", text=repr(number)))


def _sum(value: exp.Expr) -> exp.Expr:
    """A sum of decimals does not depend on the order in which threads add them."""
    return fragment("cast(sum(cast($value as decimal(38, 18))) as double)", value=value)
