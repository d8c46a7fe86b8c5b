"""The files in sql/: read, bound to a study's names and values as syntax trees, and asked for their inputs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, cast

import sqlglot
from sqlglot import exp

from lexisflow.core.ticks import DAY, FAR, YEAR
from lexisflow.engines.engine import Storage
from lexisflow.engines.quoting import table

_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel carries sql/ inside the package; a checkout keeps it at the top.
SQL_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parents[1] / "sql"
_STORAGE_LINE = re.compile(r"^-- storage: (view|shared|rows|cells)$", re.MULTILINE)
_CONSTANTS = {"day": DAY, "year": YEAR, "far": FAR}

# A sequence stands for that many entries of a list, such as the columns of a select.
Parameter = exp.Expr | list[Any] | int | float | str | bool | None


@dataclass(frozen=True)
class Model:
    """One SELECT. Its opening comment describes it, and `-- storage:` says how it is kept."""

    name: str
    description: str
    storage: Storage
    query: exp.Query
    text: str

    def bind(self, tables: Mapping[str, str | exp.Query] | None = None, **values: Parameter) -> exp.Query:
        """The query with each `$name` given its value, and inputs swapped for other tables or queries."""
        query = self.query.copy()
        found = list(query.find_all(exp.Table, exp.Placeholder))
        _fill([node for node in found if isinstance(node, exp.Placeholder)], values)
        for node in found:
            if isinstance(node, exp.Table) and (other := (tables or {}).get(_name_of(node))) is not None:
                source = table(other) if isinstance(other, str) else other.subquery()
                node.replace(exp.alias_(source, node.alias_or_name, table=True, copy=False))
        return query


def fragment(template: str, **values: Parameter) -> Any:
    """A piece of the project's own SQL as a tree, with each `$name` given its value."""
    tree = _parsed(template).copy()
    _fill(list(tree.find_all(exp.Placeholder)) if "$" in template else [], values)
    return tree


@cache
def _parsed(text: str) -> exp.Expr:
    return sqlglot.parse_one(text, read="duckdb")


def _fill(parameters: Sequence[exp.Placeholder], values: Mapping[str, Parameter]) -> None:
    for parameter in parameters:
        name = parameter.name
        value = values[name] if name in values else _CONSTANTS[name]
        if not isinstance(value, list):
            parameter.replace(_as_operand(value))
        elif isinstance(parameter.parent, exp.Ordered):
            parameter.parent.replace([exp.Ordered(this=item.copy(), nulls_first=False) for item in value])
        else:
            parameter.replace([item.copy() for item in value])


def _as_operand(value: Parameter) -> exp.Expr:
    node = exp.convert(value, copy=True)
    needs_brackets = isinstance(node, exp.Binary | exp.Unary | exp.Predicate) or node.name.startswith("-")
    return exp.paren(node, copy=False) if needs_brackets else node


def _name_of(node: exp.Table) -> str:
    return f"{node.db}.{node.name}" if node.db else node.name


@cache
def model(name: str) -> Model:
    """The model in sql/*/NAME.sql."""
    (path,) = SQL_FOLDER.glob(f"*/{name}.sql")
    text = path.read_text(encoding="utf-8")
    storage = _STORAGE_LINE.search(text)
    if storage is None:
        raise ValueError(f"{path} has no '-- storage:' line")
    description = " ".join(line.removeprefix("--").strip() for line in text[: storage.start()].splitlines())
    query = _parsed(text[storage.end() :]).copy()
    query.meta["file"] = f"sql/{path.parent.name}/{path.name}"
    return Model(name, description, cast(Storage, storage[1]), cast(exp.Query, query), text)


def files_of(query: exp.Expr) -> tuple[str, ...]:
    """The files in sql/ that a query was bound from, outermost first."""
    return tuple(dict.fromkeys(file for node in query.find_all(exp.Query) if (file := node.meta_get("file"))))


def inputs_of(query: exp.Expr) -> tuple[str, ...]:
    """The tables a query reads, which is its lineage."""
    found = list(query.find_all(exp.CTE, exp.Table))
    own = {node.alias for node in found if isinstance(node, exp.CTE)}
    return tuple(sorted({_name_of(node) for node in found if isinstance(node, exp.Table) and node.name} - own))
