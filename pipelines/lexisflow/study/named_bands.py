"""Lets an analysis name a band as its break was written: by a date, or by a length such as "30 days"."""

from collections.abc import Collection
from datetime import date
from typing import Any

from lexisflow.core.clock import Clock
from lexisflow.core.lengths import as_years
from lexisflow.study.breaks import as_date

_BY_VARIABLE = ("baseline", "at", "versus")
_DATED = ("period", "birth_cohort")


def with_levels_as_held(keys: dict[str, Any], banded: Collection[str], clock: Clock) -> dict[str, Any]:
    """An analysis's keys, with each date or length that names a level as the tables hold it."""

    def held(variable: object, level: Any) -> Any:
        if isinstance(level, list):
            return [held(variable, each) for each in level]
        if variable in _DATED and variable in banded and (day := as_date(level)):
            return clock.year_of(day)
        if isinstance(level, date):
            return level.isoformat()
        return as_years(level) if variable not in _DATED and variable in banded else level

    def entry(key: str, value: Any) -> Any:
        if not isinstance(value, dict):
            exposure = keys.get("exposure")
            return held(exposure, value) if key == "baseline" and isinstance(exposure, str) else value
        named = {name: held(name, level) for name, level in value.items()} if key in _BY_VARIABLE else value
        return {name: entry(name, each) if isinstance(each, dict) else each for name, each in named.items()}

    return {key: entry(key, value) for key, value in keys.items()}
