"""The base of every table in the study file."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidatorFunctionWrapHandler, WrapValidator

from lexisflow.core.errors import Problem, StudyError


class Section(BaseModel):
    """Frozen, and closed to unknown keys. Attribute docstrings become the JSON Schema's descriptions."""

    # Deferred, so that a run only pays for the models its study uses.
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)


def _one_or_several(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_one_or_several, json_schema_input_type=str | list[str])]
Level = bool | int | float | str


class Invalid(ValueError):
    """Raised by a validator, so that the message has a remedy as well as a cause."""

    def __init__(self, cause: str, remedy: str, cells: str = "") -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause, self.remedy, self.cells = cause, remedy, cells

    def in_file(self, file: str, place: str = "") -> StudyError:
        return StudyError(Problem(self.cause, self.remedy, file, place, self.cells))


def one_message(cause: str, remedy: str) -> WrapValidator:
    """For a key with several forms, in place of a message for each form that the value is not."""

    def validated(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise Invalid(cause, remedy) from None

    return WrapValidator(validated)
