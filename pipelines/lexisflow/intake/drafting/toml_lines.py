"""Lines of a study file. tomllib cannot write, and this needs only strings, inline tables and comments."""

import json
import re
import textwrap
from collections.abc import Mapping

from lexisflow.core.tables import COMMON_COLUMNS
from lexisflow.intake.drafting.profile import ColumnProfile, Profile

GUESS = "GUESS"
_WIDTH = 108
_TAKEN = {*COMMON_COLUMNS, "age", "period", "followup", "rate", "smr", "ratio"}


def value_text(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {value_text(item)}" for key, item in value.items()) + " }"
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    # JSON's strings, numbers and lists are TOML's too, but for one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str, indent: str = "") -> list[str]:
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(shown, _WIDTH, initial_indent=f"# {indent}", subsequent_indent=f"# {indent}  ")


def line(key: str, value: object, guess: str = "") -> str:
    return f"{key} = {value_text(value)}" + (f"  # {GUESS}: {guess}" if guess else "")


def source_of(profile: Profile) -> object:
    return profile.source if len(profile.source) > 1 else profile.source["path"]


def expression(column: ColumnProfile) -> str:
    return '"' + column.name.replace('"', '""') + '"' if column.needs_quotes else column.name


def sql_value(value: object) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value).lower()


def name_for(text: str) -> str:
    """A name that the study file accepts for an outcome, covariate or exposure."""
    name = "_".join(re.findall(r"[a-z0-9]+", text.lower()))[:40] or "x"
    return f"my_{name}" if name[0].isdigit() or name in _TAKEN else name
