"""Types of value that several tables of the study file share."""

import re
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from lexisflow.core.lengths import length_in_years
from lexisflow.core.section import Invalid
from lexisflow.study.expressions import parse_expression

_NAME = re.compile(r"[^\W\d_]\w{0,62}")


def _as_sql(value: Any) -> Any:
    if isinstance(value, date):
        return f"timestamp '{value}'" if hasattr(value, "hour") else f"date '{value}'"
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _checked_expression(text: str) -> str:
    parse_expression(text)
    return text


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        remedy = "Start it with a letter, and use at most 63 letters, digits and underscores."
        raise Invalid(f"'{name}' cannot be a name", remedy)
    return name


Expr = Annotated[
    str,
    BeforeValidator(_as_sql, json_schema_input_type=str | float | bool),
    AfterValidator(_checked_expression),
    Field(json_schema_extra={"contentMediaType": "application/sql"}),
]
Name = Annotated[str, AfterValidator(checked_name)]
Years = Annotated[
    float, Field(ge=0, le=1000, strict=True), BeforeValidator(length_in_years, json_schema_input_type=float | str)
]
