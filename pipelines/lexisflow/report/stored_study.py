"""What a published file says only in the text of its study file."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from lexisflow.core.bands import Bands
from lexisflow.core.clock import Clock
from lexisflow.core.outline import Variable
from lexisflow.study.breaks import Range

Row = Mapping[str, Any]


def study_keys(run: Row) -> dict[str, Any]:
    """`run` is the row of meta.run."""
    return tomllib.loads(run["study_file"].removeprefix("\ufeff"))


def stored_bands(run: Row, variables: Iterable[Row]) -> dict[str, Bands]:
    """From the rows of meta.variables, with each scale's window and whether it starts at a change of state."""
    keys, clock = study_keys(run), Clock(calendar=run.get("time") == "calendar")
    windows = TypeAdapter(dict[str, Range]).validate_python(keys.get("window", {}), context=clock)
    found = {}
    for row in (row for row in variables if row["banded"]):
        name, variable = row["name"], Variable(**{**row, "breaks": tuple(row["breaks"] or ())})
        if variable.role == "scale":
            since_change = isinstance(keys.get("scales", {}).get(name, {}).get("origin"), dict)
            variable = replace(variable, window=windows.get(name, variable.window), since_change=since_change)
        found[name] = Bands.of(variable, clock)
    return found
