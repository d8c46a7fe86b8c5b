"""Lists every public name. `python -m tests.release.surface` adds new ones to surface.txt."""

import inspect
import tempfile
from pathlib import Path

import click
import duckdb

import epi_udfs
import lexisflow
from lexisflow.commands.main import cli
from lexisflow.study.schema import study_schema
from tests.release.formats import HERE, STUDIES, published

PROMISED = HERE / "surface.txt"


def commands():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        yield f"command {name}"
        for option in cli.get_command(context, name).params:
            for flag in option.opts if isinstance(option, click.Option) else ():
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} {value}" for value in getattr(option.type, "choices", ()))


def study_keys():
    schema = study_schema()

    def walk(node, path):
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        if kind := node.get("properties", {}).get("kind", {}).get("const"):
            path = f"{path}({kind})"
        yield from (f"key {path} = {value}" for value in node.get("enum", ()))
        for key, inner in node.get("properties", {}).items():
            place = f"{path}.{key}".lstrip(".")
            yield f"key {place}"
            # Every source takes the same keys, and so does one that is joined to it, so they are listed once.
            if place != "SOURCE.join":
                yield from walk(inner, "SOURCE" if key == "source" else place)
        for inner in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            yield from walk(inner, path)
        if isinstance(node.get("additionalProperties"), dict):
            yield from walk(node["additionalProperties"], f"{path}.NAME")

    return walk(schema, "")


def python_names():
    named = {f"{m.__name__}.{name}": getattr(m, name) for m in (lexisflow, epi_udfs) for name in m.__all__}
    named |= {f"lexisflow.Results.{n}": value for n, value in vars(lexisflow.Results).items() if n[0] != "_"}
    for name, value in named.items():
        yield f"python {name}"
        parameters = inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()
        for position, parameter in enumerate(parameters):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"python {name} {place} {parameter.name}{default}"


def sql_functions():
    listed = "select function_name, parameters from duckdb_functions() where function_type = 'macro'"
    with duckdb.connect() as connection:
        built_in = {name for name, _ in connection.sql(listed).fetchall()}
        epi_udfs.register(connection)
        added = [(n, parameters) for n, parameters in connection.sql(listed).fetchall() if n not in built_in]
    return [f"function {name}({', '.join(parameters)})" for name, parameters in added if name[0] != "_"]


def columns(results):
    return [f"column {name}.{column}" for name, table in results.items() for column in table]


def surface(databases):
    """`databases` are today's results of STUDIES."""
    tables = [line for path in databases for line in columns(lexisflow.read(path))]
    return {*commands(), *study_keys(), *python_names(), *sql_functions(), *tables}


def promised():
    return set(PROMISED.read_text().splitlines())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        now = surface(published(Path(scratch), name) for name in STUDIES)
    PROMISED.write_text("\n".join(sorted(promised() | now)) + "\n")
