"""Prevalence at a date, by counting the people of a cohort who are alive then."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import cast

import numpy as np
import pandas as pd
from sqlglot import exp

from epi_udfs.proportions import ProportionInterval, proportion
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, notes, numbers, warn_of_notes
from lexisflow.analyses.cells.levels import level_text
from lexisflow.analyses.cells.stored import stored
from lexisflow.analyses.standardizing.age_weights import Span, study_bands
from lexisflow.analyses.survival.episodes import timed_episodes, warn_of_untimed
from lexisflow.analyses.survival.keys import OnScale
from lexisflow.core import limits
from lexisflow.core.cautions import caution
from lexisflow.core.errors import Problem, StudyError, listing
from lexisflow.core.ticks import DAY, EPOCH_YEAR, FAR
from lexisflow.engines.models import model
from lexisflow.engines.quoting import column

_EPOCH = date(EPOCH_YEAR, 1, 1)
# The share of a count that may be lost to follow-up, and of a span that may lie before the first diagnosis.
_NEGLIGIBLE = 0.05
_SHORT_REGISTRY = "the first diagnosis in the data comes well after this span begins, so the count may be too low"


def prevalent_table(
    data: AnalysisData,
    timing: OnScale,
    outcomes: Sequence[str],
    by: Sequence[str],
    dates: Sequence[date],
    within: Sequence[float],
) -> pd.DataFrame:
    """A row for each group, date and span before it, the last span being all time."""
    spans, label = [*within, math.inf], " or ".join(outcomes)
    bounds = pd.DataFrame(
        [(n, k, *_bounds(data, day, span)) for n, day in enumerate(dates) for k, span in enumerate(spans)],
        columns=["_day", "_span", "_moment", "_begun_by", "_earliest"],
    )
    warn_of_untimed(data, timing, outcomes)
    levels = [column(name) for name in by]
    values = exp.values(list(map(tuple, bounds.to_numpy().tolist())), "bounds", list(bounds.columns))
    with stored(data, "_prevalence_episodes", timed_episodes(data, timing, outcomes, by)) as episodes:
        query = model("prevalent_cases").bind({"episodes": episodes, "dates": exp.select("*").from_(values)})
        counts = data.engine.frame(cast(exp.Select, query).select(*levels).group_by(*levels))
        ((first, last),) = data.engine.rows(model("calendar_extent").bind({"episodes": episodes}))
    groups = counts[list(by)].drop_duplicates().sort_values(list(by)) if by else pd.DataFrame(index=[0])
    if len(groups) * len(bounds) > limits.MOST_CURVE_ROWS:
        cause = f"{len(groups):,} groups with {len(bounds):,} rows each are over {limits.MOST_CURVE_ROWS:,} rows"
        raise StudyError(Problem(cause, "Use fewer groups, dates or spans.", place="by"))
    rows = groups.merge(bounds, how="cross").merge(counts, how="left", on=[*by, "_day", "_span"])

    first, last = (FAR, -FAR) if first is None else (first, last)
    moment, earliest, span = rows["_moment"], rows["_earliest"], np.take(spans, rows["_span"])
    reasons = {
        "all follow-up ends before this date, so there is no count": moment > last,
        "the first diagnosis in the data comes after this date, so there is no count": rows["_begun_by"] <= first,
    }
    unknown = np.any(list(reasons.values()), axis=0)
    reasons[_SHORT_REGISTRY] = np.isfinite(span) & (first - earliest > _NEGLIGIBLE * (moment - earliest))
    alive, lost = (rows[name].fillna(0).astype("Int64").mask(unknown) for name in ("_alive", "_lost"))
    table = rows[list(by)].assign(
        date=pd.array([day.isoformat() for day in dates], dtype="str").take(rows["_day"].to_numpy()),
        within=span,
        observed=alive,
        lost=lost,
        note=notes(reasons),
    )
    table.insert(0, "outcome", pd.array([label] * len(table), dtype="str"))
    warn_of_notes(data, table.drop_duplicates(["date", "note"]), ["date"], quiet=[_SHORT_REGISTRY])
    _warn_of_undercount(data, table)
    return table


def _bounds(data: AnalysisData, day: date, span: float) -> tuple[int, int, int]:
    """In calendar ticks: the moment of the count, that before which a person must enter, and the earliest origin."""
    clock = data.outline.clock
    moment = (day - _EPOCH).days * DAY + clock.held
    months, ticks = clock.offset(span)
    if not clock.calendar:
        return moment, moment + 1, moment - ticks + 1
    # The last day of diagnosis from which the whole span has gone by.
    month = np.datetime64(day, "M") - months
    completed = min(month.astype("M8[D]") + day.day, (month + 1).astype("M8[D]")) - 1
    return moment, moment, (int(completed.astype(np.int64)) + 1) * DAY - ticks


def _warn_of_undercount(data: AnalysisData, table: pd.DataFrame) -> None:
    if len(short := table[table["note"] == _SHORT_REGISTRY]):
        message = (
            f"Prevalence on {listing(short['date'].unique(), 3)} within {level_text(short['within'].min())} years or "
            "more reaches back before the first diagnosis in the data, so it may be too low. Shorten `within`."
        )
        data.warn(caution("prevalence_undercount", message))
    totals = table[table["within"] == math.inf].groupby("date")[["observed", "lost"]].sum()
    if len(many := totals[totals["lost"] > _NEGLIGIBLE * totals["observed"]]):
        message = (
            f"Many people left follow-up alive before {listing(many.index, 3)}, and are counted in `lost` and not as "
            "prevalent. Check that `outcomes` has every death, and that no [window] ends follow-up early."
        )
        data.warn(caution("prevalence_undercount", message))


def with_proportions(
    data: AnalysisData, table: pd.DataFrame, by: Sequence[str], interval: ProportionInterval, per: float
) -> pd.DataFrame:
    cases, people = numbers(table, "observed"), _head_counts(data, table, by)
    reasons = {
        "[population] has nobody at this date and these levels, so there is no proportion": ~(people > 0),
        "there are more cases than people in [population], so there is no proportion": cases > people,
    }
    faults = table.assign(note=notes({note: holds & ~np.isnan(cases) for note, holds in reasons.items()}))
    warn_of_notes(data, faults.drop_duplicates([*by, "date", "note"]), [*by, "date"])
    usable = np.where(cases > people, np.nan, cases)
    share = proportion(usable, people, interval=interval, confidence=data.outline.confidence)
    return table.drop(columns="note").assign(
        population=people,
        **estimate_columns("prevalence", share, main=True, scale=per),
        note=faults["note"].fillna(table["note"]),
    )


def _head_counts(data: AnalysisData, table: pd.DataFrame, by: Sequence[str]) -> np.ndarray:
    """The population on each row's date, at its ages and its levels of the variables that [population] matches."""
    population, matched = data.population(), data.outline.population_match or ()
    for name in (name for name in matched if name not in by):
        seen = set(data.cells(data.outline.outcomes, [name])[name].map(level_text))
        if absent := sorted(set(population[name]) - seen):
            message = (
                f"The population includes {name} = {listing(absent, 5)}, which nobody in the cohort has. "
                f"If the registry does not cover them, put {name} in `by`, or add `where` to [population]."
            )
            data.warn(caution("population_without_cases", message))
    shared = [name for name in by if name in matched]
    rows = table[["date"]].assign(**{name: table[name].map(level_text).astype("str") for name in shared})
    if "age" in data.outline.variables and (age := data.variable("age")).banded:
        bands = study_bands(age) if "age" in by else {0.0: Span(*age.window)}
        population = _in_age_bands(population, bands)
        if "age" in by:
            shared, rows = [*shared, "age"], rows.assign(age=table["age"].astype(float))
    found = [_on(date.fromisoformat(day), population).assign(date=day) for day in rows["date"].unique()]
    if not found:
        return np.empty(0)
    sums = pd.concat(found).groupby(["date", *shared], as_index=False)["_people"].sum(skipna=False)
    return rows.merge(sums, how="left", on=["date", *shared])["_people"].to_numpy(float)


def _in_age_bands(population: pd.DataFrame, bands: Mapping[float, Span]) -> pd.DataFrame:
    """The rows that lie in one of the bands, with its level as their `age`."""
    low, high = population["age"].clip(lower=0), population["age_to"]
    level = pd.Series(np.nan, population.index)
    for name, band in bands.items():
        inside = (low >= band.low) & (high <= band.high)
        if (straddling := (low < band.high) & (high > band.low) & ~inside).any():
            own = Span(low[straddling].iloc[0], high[straddling].iloc[0])
            cause = f"the population's ages {own} lie only partly in the study's ages {band}"
            raise StudyError(Problem(cause, "Put the breaks and [window] of age on the population's own.", place="by"))
        level[inside] = name
    return population.assign(age=level)[level.notna()]


def _on(day: date, population: pd.DataFrame) -> pd.DataFrame:
    """The rows with `_people`: between the counts on 1 January where both are given, or else the period's mean."""
    turn = date(day.year + 1, 1, 1)
    gone = {(1, 1): 0.0, (12, 31): 1.0}.get((day.month, day.day), 1 - (turn - day) / (turn - date(day.year, 1, 1)))
    parts = [
        population[population["period"] == year].assign(_people=lambda rows, w=weight: w * rows["on_1_january"])
        for year, weight in ((day.year, 1 - gone), (day.year + 1, gone))
        if weight
    ]
    if all(len(part) and part["_people"].notna().all() for part in parts):
        return pd.concat(parts)
    year = day.year + min(gone, 0.999)
    held = population[(population["period"] <= year) & (year < population["period_to"])]
    return held.assign(_people=held["person_years"] / (held["period_to"] - held["period"]))
