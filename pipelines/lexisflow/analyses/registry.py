"""Finds each kind of analysis by its module's name, so that a new kind is one new file in kinds/."""

import pkgutil
from importlib import import_module

from lexisflow.analyses import kinds
from lexisflow.analyses.base import Analysis


def kind_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(kinds.__path__))


def analysis_class(kind: str) -> type[Analysis]:
    module = import_module(f"{kinds.__name__}.{kind}")
    (found,) = (
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Analysis) and value.__module__ == module.__name__
    )
    return found
