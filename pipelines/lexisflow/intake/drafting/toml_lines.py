"""Lines of a study file. tomllib cannot write, and this needs only strings, inline tables and comments."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping

from lexisflow.core.errors import listing
from lexisflow.core.tables import COMMON_COLUMNS
from lexisflow.intake.drafting.profile import ColumnProfile, Profile

GUESS = "GUESS"
CONFIRM = "CONFIRM"
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_WIDTH = 108
_TAKEN = {*COMMON_COLUMNS, "age", "period", "followup", "rate", "smr", "ratio"}


def value_text(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(line(key, item) for key, item in value.items()) + " }"
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    # JSON's strings, numbers and lists are TOML's too, but for one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(_printable(text), _WIDTH, initial_indent=f"# {indent}", subsequent_indent=f"# {indent}  ")


def line(key: str, value: object, guess: str = "") -> str:
    written = key if _BARE_KEY.fullmatch(key) else json.dumps(key)
    return f"{written} = {value_text(value)}" + (f"  # {GUESS}: {_printable(guess)}" if guess else "")


def blank(key: str, offer: object, doubt: str) -> str:
    """A key that the study cannot run without, left as a comment because a wrong guess would not show."""
    return f"# {line(key, offer)}  # {CONFIRM} this {GUESS}: {_printable(doubt)}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def source_of(profile: Profile) -> object:
    return profile.source if len(profile.source) > 1 else profile.path


def expression(column: ColumnProfile) -> str:
    return '"' + column.name.replace('"', '""') + '"' if column.needs_quotes else column.name


def sql_value(value: object) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value).lower()


def names_of(columns: Iterable[ColumnProfile]) -> str:
    return listing((column.name for column in columns), 6)


def name_for(text: str) -> str:
    """A name that the study file accepts for an outcome, covariate or exposure."""
    name = "_".join(re.findall(r"[a-z0-9]+", text.lower()))[:40] or "x"
    return f"my_{name}" if name[0].isdigit() or name in _TAKEN else name
