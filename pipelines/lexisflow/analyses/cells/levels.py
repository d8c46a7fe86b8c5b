"""The rules on levels that every comparison and model shares: order, names, baselines, scores, gaps."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, time
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from lexisflow.analyses.base import AnalysisData
from lexisflow.core.errors import Problem, StudyError, listing, suggestion
from lexisflow.core.outline import Variable
from lexisflow.core.section import Level

if TYPE_CHECKING:
    import pandas as pd

_NINES = re.compile(r"-?9+(\.9+)?")
_MOST_CODES = 6
# As a share of a band's width.
_MOST_DISPLACEMENT = 0.25


def sorted_levels(values: "pd.Series") -> list[Any]:
    """The distinct values that are not missing: numbers by value, text by code point."""
    return sorted(values.dropna().drop_duplicates().tolist())


def level_text(level: Any) -> str:
    """A level as users write it: 50 and not 50.0, true and not True, a date without its midnight."""
    import pandas as pd

    if pd.isna(level):
        return "missing"
    if pd.api.types.is_bool(level):
        return "true" if level else "false"
    if pd.api.types.is_float(level):
        return repr(float(level) + 0.0).removesuffix(".0")
    if isinstance(level, datetime) and level.time() == time():
        return level.date().isoformat()
    return str(level)


def level_name(variable: str, level: Any) -> str:
    """Such as `age=50` or `sex=F`."""
    return f"{variable}={level_text(level)}"


def row_names(frame: "pd.DataFrame", variables: Sequence[str], most: int = 5) -> str:
    """The first few rows of a result for a message, such as `death (sex=F, age=50)`."""
    names = []
    for outcome, *levels in frame[["outcome", *variables]].head(most).itertuples(index=False):
        inside = ", ".join(map(level_name, variables, levels))
        names.append(f"{outcome} ({inside})" if inside else outcome)
    return ", ".join(names) + (f" and {len(frame) - most:,} more" if len(frame) > most else "")


def find_level(wanted: Level, levels: Sequence[Any]) -> int | None:
    """The position of the level that a user means. A TOML key is always text, so "50" finds the band 50."""
    text = level_text(wanted)
    for position, level in enumerate(levels):
        if level_text(level) == text:
            return position
    try:
        # Python compares an int with a float exactly, so long codes that differ stay apart.
        number = float(wanted) if isinstance(wanted, str) else wanted
    except ValueError:
        return None
    return next((position for position, level in enumerate(levels) if level == number), None)


def match_level(wanted: Level, levels: Sequence[Any], variable: str, key: str) -> Any:
    """The level that a user named under `key`, or an error that offers the ones there are."""
    position = find_level(wanted, levels)
    if position is None:
        texts = [level_text(level) for level in levels]
        offer = f"Use one of: {listing(texts, 30)}." if texts else ""
        if isinstance(wanted, str) and any(isinstance(level, str) for level in levels):
            offer = suggestion(wanted, texts)
        remedy = "Name a level as the data spells it." if texts else "Check that it is not always missing."
        cause = f"'{variable}' has no level '{level_text(wanted)}' in the data analysed"
        raise StudyError(Problem(cause, remedy, place=key, cells=offer))
    return levels[position]


def choose_baseline(cells: "pd.DataFrame", variable: str, wanted: Level | None = None) -> Any:
    """The user's level, or else the first with events. `cells` are one outcome's, with `observed`."""
    levels = sorted_levels(cells[variable])
    if wanted is not None:
        return match_level(wanted, levels, variable, "baseline")
    with_events = sorted_levels(cells.loc[cells["observed"] > 0, variable])
    return next(iter(with_events or levels), None)


def missing_code(values: Sequence[float]) -> float | None:
    """The 9, 99 or -9 that stands far apart from these ascending numbers, as a code for unknown does."""
    if len(values) < 3:
        return None
    for code, rest in ((values[-1], values[:-1]), (values[0], values[1:])):
        gap, width = min(abs(code - rest[0]), abs(code - rest[-1])), rest[-1] - rest[0]
        # After a few codes such as 1 to 6, a 9 need not be far off. Among measurements it must be.
        apart = gap > (2 if width == len(rest) - 1 < _MOST_CODES else width)
        if _NINES.fullmatch(level_text(code)) and (apart if code > 0 else code < 0 <= rest[0]):
            return code
    return None


def band_midpoints(variable: Variable, levels: Iterable[float], key: str = "formula") -> dict[float, float]:
    """The midpoint of each band in `levels`. The open last band is taken as wide as the one before."""
    edges = list(variable.breaks)
    if variable.last_band_end is not None and math.isfinite(variable.last_band_end):
        edges.append(variable.last_band_end)
    elif len(edges) > 1:
        edges.append(2 * edges[-1] - edges[-2])
    midpoints = {low: (low + high) / 2 for low, high in pairwise(edges) if math.isfinite(low + high)}
    if variable.unexposed_apart:
        midpoints[-math.inf] = 0.0
    wanted = list(levels)
    for level in wanted:
        if level not in midpoints:
            instead = f"write C({variable.name})" if key == "formula" else "give each band a score"
            side = "a lower break" if level == -math.inf else "another break"
            cause = f"the band {level_name(variable.name, level)} is open, so it has no midpoint"
            raise StudyError(Problem(cause, f"Add {side}, narrow the [window], or {instead}.", place=key))
    return {level: midpoints[level] for level in wanted}


def held_midpoints(variable: Variable, levels: Iterable[float]) -> dict[float, float]:
    """As `band_midpoints`, of the part of each band that the window and the data leave."""
    found = {}
    for low, middle in band_midpoints(variable, levels).items():
        high, start, reach = 2 * middle - low, variable.window[0], variable.reach
        # Only of period is it known that the data goes on as far as `reach`.
        runs_on = variable.name == "period" and low == variable.breaks[-1]
        if reach is not None and low < reach and (reach < high or runs_on):
            high = reach
        begins = start if low < start < high else low
        found[low] = (begins + high) / 2 if math.isfinite(low) else middle
    return found


def doubt_midpoints(data: AnalysisData, variable: Variable, midpoints: Mapping[float, float]) -> None:
    """Warns where a band stands well away from the time that it holds."""
    for low, held in held_midpoints(variable, midpoints).items():
        if abs(held - midpoints[low]) > _MOST_DISPLACEMENT * 2 * (midpoints[low] - low):
            data.doubt(
                None,
                f"A band of {variable.name} is not centred on the time that it holds.",
                f"The band {level_name(variable.name, low)} enters at its midpoint, {midpoints[low]:g}, but the middle "
                f"of what it holds is {held:g}, which biases the slope. Put breaks where the data begins and ends.",
            )


def given_scores(scores: Mapping[str, float], levels: Sequence[Any], variable: str) -> dict[Any, float]:
    """A user's `scores` table by level. Every level needs one; a score for an absent level does no harm."""
    found: dict[Any, float] = {}
    for key, score in scores.items():
        if (position := find_level(key, levels)) is not None:
            if levels[position] in found:
                cause = f"{level_name(variable, levels[position])} has two scores"
                raise StudyError(Problem(cause, "Give each level one score.", place="scores"))
            found[levels[position]] = score
    if absent := [level_text(level) for level in levels if level not in found]:
        cause, cells = f"some levels of '{variable}' have no score", f"These have no score: {listing(absent)}"
        remedy = "Give every level a score, spelt as it is in the data."
        raise StudyError(Problem(cause, remedy, place="scores", cells=cells))
    return found


def amount(value: float) -> str:
    """A count or person-years for a message."""
    return f"{value:,.2f}".rstrip("0").rstrip(".") if value >= 0.01 else f"{value:.2g}"


def undivided(data: AnalysisData, names: Iterable[str]) -> list[str]:
    """The variables among `names` whose levels all have the same population."""
    return [name for name in names if name in data.outline.variables and not data.variable(name).divides_population]


def leave_out(data: AnalysisData, cells: "pd.DataFrame", unwanted: "pd.Series", why: str) -> "pd.DataFrame":
    """The other cells, with one warning that says what each outcome lost. `why` follows "Left out"."""
    if not unwanted.any():
        return cells
    units = {"records": "record", "person_years": "person-year", "observed": "event"}
    if undivided(data, cells.columns) and "person_years" in cells:
        # These cells share their population with others, so a sum of it would mean nothing.
        del units["person_years"]
    present = [name for name in units if name in cells and cells[name].notna().any()]
    lost = cells[unwanted].groupby("outcome", sort=False, observed=True)[present].sum()
    losses = [
        f"{outcome} lost "
        + " and ".join(f"{amount(row[name])} {units[name]}{'s' * (float(row[name]) != 1)}" for name in present)
        for outcome, row in lost.iterrows()
    ]
    data.warn(f"Left out {why}: {listing(losses)}.")
    return cells[~unwanted].reset_index(drop=True)


def drop_missing(data: AnalysisData, cells: "pd.DataFrame", variables: Sequence[str]) -> "pd.DataFrame":
    """The cells in which all of `variables` are known. A warning reports the person-years and events lost."""
    missing = cells[list(variables)].isna()
    names = " or ".join(name for name in variables if missing[name].any())
    return leave_out(data, cells, missing.any(axis=1), f"where {names} is missing")
