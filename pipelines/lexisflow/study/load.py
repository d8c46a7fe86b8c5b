"""Reads a study file, and says in plain words what is wrong with it."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from lexisflow.analyses.registry import analysis_class
from lexisflow.core.errors import Problem, StudyError, raise_if_any, suggestion
from lexisflow.core.lengths import written_length
from lexisflow.core.section import Invalid
from lexisflow.study.breaks import as_date
from lexisflow.study.definition import Study, clock_of
from lexisflow.study.rules import study_problems

Location = tuple[int | str, ...]
_EXPECTED_TYPES = {
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
    "tuple_type": "a list in [square brackets]",
    "list_type": "a list in [square brackets]",
    "string_type": 'text in "quotes"',
}


def load_study(path: Path | str) -> Study:
    study = parse_study(path)
    try:
        raise_if_any([*study_problems(study), *_misplaced_dates(tomllib.loads(study.text))])
    except StudyError as error:
        raise error.at(file=str(Path(path))) from None
    return study


def parse_study(path: Path | str) -> Study:
    """Each table is checked by itself, and no other file is read."""
    path = Path(path)
    try:
        text = _read_text(path)
        keys = _parse_toml(text, named_as_toml=path.suffix.lower() == ".toml")
        try:
            study = Study.model_validate(keys, context=clock_of(keys.get("time"), is_cohort="cohort" in keys))
        except ValidationError as error:
            raise StudyError(*dict.fromkeys(_problem(item, keys) for item in error.errors())) from None
    except StudyError as error:
        raise error.at(file=str(path)) from None
    study._path, study._text = path.resolve(), text
    return study


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        remedy = "Give the path of a study file. `lexisflow init` and `lexisflow demo` write one."
        raise StudyError(Problem(f"the study file cannot be read ({error.strerror})", remedy)) from None
    try:
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return re.sub(r"\r+\n?", "\n", data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise StudyError(Problem("this is not UTF-8 text", "Save it as UTF-8.", place=f"line {line}")) from None


def _parse_toml(text: str, *, named_as_toml: bool) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise StudyError(Problem("the file is nested too deeply", "Flatten its lists and tables.")) from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).removesuffix(")").partition(" (at ")
        remedy = "Text goes in straight \"quotes\", a Windows path in 'single quotes', and each key stands once."
        if not named_as_toml:
            remedy = "Name a study file. To draft one from data, use `lexisflow init`."
        raise StudyError(Problem(f"this is not valid TOML ({cause})", remedy, place=place)) from None


def _misplaced_dates(keys: Mapping[str, Any]) -> Iterator[Problem]:
    """A date becomes a decimal year, which on any scale but the calendar would be some 2000 years."""
    points = {f"[window] {name}": (name, ends) for name, ends in keys.get("window", {}).items()}
    points |= {f"[scales] {name}": (name, scale["breaks"]) for name, scale in keys.get("scales", {}).items()}
    for place, (name, values) in points.items():
        ends = [values["from"], values["to"]] if isinstance(values, dict) else values
        if name not in ("period", "birth_cohort"):
            if any(map(as_date, ends)):
                yield Problem("only period and birth_cohort take dates", "Give years.", place=place)
        elif any(map(written_length, ends)):
            yield Problem("a length of time is no point on the calendar", "Give years or dates.", place=place)


def _problem(error: Mapping[str, Any], keys: Mapping[str, Any]) -> Problem:
    kind, location = error["type"], error["loc"]
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, Invalid):
        cause, remedy = inner.cause, inner.remedy
    elif kind == "extra_forbidden":
        cause, remedy = "unknown key", suggestion(str(location[-1]), _keys_at(location[:-1], keys))
    elif kind == "missing":
        return Problem(f"`{location[-1]}` is missing", "Add it.", place=_place(location[:-1], keys))
    elif kind in ("union_tag_invalid", "union_tag_not_found"):
        given = str(error["ctx"].get("tag", ""))
        cause = f"there is no kind '{given}'" if given else "`kind` is missing"
        remedy = suggestion(given, ("state", "cumulative", "latest"))
    elif inner is not None:
        cause, _, remedy = str(inner).partition(". ")
    else:
        wanted = _EXPECTED_TYPES.get(kind)
        # A source may hold a connection string, which must reach no log.
        given = "this value" if "source" in location else repr(error["input"])[:80]
        cause = f"{given} is not allowed here"
        remedy = f"It should be {wanted}." if wanted else error["msg"].replace("Input", "It") + "."
    return Problem(cause, remedy or "Correct it.", place=_place(location, keys))


def _place(location: Location, keys: Any) -> str:
    written = []
    for part in location:
        if isinstance(keys, dict) and part in keys:
            written.append(str(part))
            keys = keys[part]
    if len(written) > 1 and written[0] == "analyses":
        written[:2] = [f"analyses.{written[1]}"]
    if len(written) == 1 and not isinstance(keys, dict):
        return written[0]
    return f"[{written[0]}] {'.'.join(written[1:])}".strip() if written else ""


def _keys_at(location: Location, keys: Mapping[str, Any]) -> list[str]:
    models: list[type[BaseModel]] = [Study]
    if location[:1] == ("analyses",):
        models, location = [analysis_class(keys["analyses"][location[1]]["kind"])], location[2:]
    skip_name = False
    for part in location:
        if skip_name:
            skip_name = False
        elif fields := [m.model_fields[str(part)] for m in models if part in m.model_fields]:
            models = [found for field in fields for found in _models_in(field.annotation)]
            skip_name = any(getattr(field.annotation, "__origin__", None) is dict for field in fields)
        else:
            models = [m for m in models if m.__name__.lower() == part] or models
    return [field.alias or name for model in models for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
