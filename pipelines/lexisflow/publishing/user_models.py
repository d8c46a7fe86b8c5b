"""Users' own SQL models: SELECTs on the aggregate tables, published as models.NAME."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import sqlglot
from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError, raise_if_any, suggestion
from lexisflow.engines.parsing import parse_statements
from lexisflow.publishing.sandbox import UserModel, build_model
from lexisflow.study.definition import Study
from lexisflow.workflow.step import Step

_NAME = re.compile(r"[a-z][a-z0-9_]*")
_COLUMN_COMMENT = re.compile(r"column\s+(.+?):\s*(.+)")


@dataclass(frozen=True)
class _Header:
    description: str
    columns: Mapping[str, str]


def models_folder(study: Study) -> Path:
    return study.folder / (study.run.models_folder or "models")


def model_steps(study: Study, steps: Sequence[Step]) -> list[Step]:
    """A step for each file in the study's models folder, in dependency order."""
    folder = models_folder(study)
    if study.run.models_folder and not folder.is_dir():
        cause, remedy = f"there is no folder {folder}", "Create it, or remove the key."
        raise StudyError(Problem(cause, remedy, file=str(study.path), place="run.models_folder"))
    # Editors and macOS leave hidden files beside the real ones.
    paths = sorted(path for path in folder.glob("*.[sS][qQ][lL]") if not path.name.startswith("."))
    builders = _readable_tables(study, steps) | {_table_of(path): _table_of(path) for path in paths}
    found: dict[str, UserModel] = {}
    problems: list[Problem] = []
    for path in paths:
        try:
            model = _read(path, builders)
        except StudyError as error:
            problems += error.at(file=str(path)).problems
        else:
            found[model.name] = model
    raise_if_any(problems)
    try:
        order = list(TopologicalSorter({name: model.reads for name, model in found.items()}).static_order())
    except CycleError as error:
        cause = f"models read one another in a circle: {' -> '.join(error.args[1])}"
        raise StudyError(Problem(cause, "Break the circle.", file=str(folder))) from None
    return [_step(found[name], builders) for name in order if name in found]


def _step(model: UserModel, builders: Mapping[str, str]) -> Step:
    inputs = tuple(sorted({builders[table] for table in model.reads}))
    run = partial(build_model, model)
    return Step(
        model.name, "models", model.description, inputs, model.sql, run, files=(str(model.path),), aggregate=True
    )


def _table_of(path: Path) -> str:
    return f"models.{path.stem.lower()}"


def _readable_tables(study: Study, steps: Sequence[Step]) -> dict[str, str]:
    """The step that builds each table a model may read."""
    tables = {s.name.lower(): s.name for s in steps if s.aggregate and s.name.startswith(("results.", "audit."))}
    for name, analysis in study.analyses.items():
        tables |= {f"results.{name}{suffix}".lower(): f"results.{name}" for suffix in analysis.suffixes}
    return tables


def _read(path: Path, builders: Mapping[str, str]) -> UserModel:
    if not _NAME.fullmatch(path.stem.lower()):
        remedy = "Rename the file with letters, digits and underscores, starting with a letter."
        raise StudyError(Problem("the file's name cannot be a table's name", remedy))
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise StudyError(Problem("the file is not UTF-8", "Save it as UTF-8.")) from None
    query = _parse(text)
    reads = tuple(sorted(set(_tables_read(query))))
    raise_if_any(
        Problem(f"a model cannot read '{table}'", f"Models read aggregate tables. {suggestion(table, builders)}")
        for table in reads
        if table not in builders
    )
    header = _header(text)
    computed = {
        column.output_name: f"Computed as {column.unalias().sql('duckdb', comments=False)}." for column in query.selects
    }
    description = header.description or f"The model in {path.name}."
    return UserModel(_table_of(path), path, text, reads, description, header.columns, computed)


def _parse(text: str) -> exp.Query:
    try:
        parsed = parse_statements(text)
    except sqlglot.ParseError as error:
        first = error.errors[0] if error.errors else {}
        place = f"line {first['line']}" if first.get("line") else ""
        cause = f"the SQL cannot be read near '{first.get('highlight', '')}'"
        raise StudyError(Problem(cause, "Correct the SQL.", place=place)) from None
    except RecursionError:
        raise StudyError(Problem("the SQL is nested too deeply", "Flatten it, or split it into two models.")) from None
    except sqlglot.TokenError:
        raise StudyError(Problem("the SQL cannot be read", "Look for an unclosed quote or comment.")) from None
    statements = [node for node in parsed if not isinstance(node, exp.Semicolon)]
    if len(statements) != 1 or not isinstance(statements[0], exp.Query):
        remedy = "Write one SELECT; its rows become the table. Put a PIVOT inside one: select * from (pivot ...)."
        raise StudyError(Problem("a model must be a single SELECT", remedy))
    return statements[0]


def _tables_read(query: exp.Query) -> Iterator[str]:
    own = {cte.alias.lower() for cte in query.find_all(exp.CTE)}
    for source in query.find_all(exp.Table, exp.Lateral):
        if not isinstance(source.this, exp.Identifier | exp.Subquery | exp.Unnest):
            cause = f"a model cannot use a table function, as in {source.sql('duckdb')[:60]}"
            raise StudyError(Problem(cause, "Read results, audit and models tables, or a VALUES list."))
    for table in query.find_all(exp.Table):
        name = ".".join(part.name for part in table.parts).lower()
        if name not in own:
            yield name


def _header(text: str) -> _Header:
    """The opening comment describes the table, and its lines `-- column NAME: ...` describe columns."""
    sentences, columns = [], {}
    for line in text.strip().splitlines():
        if not line.startswith("--"):
            break
        comment = line.lstrip("-").strip()
        if described := _COLUMN_COMMENT.fullmatch(comment):
            columns[described[1].strip('"')] = described[2]
        elif comment:
            sentences.append(comment)
    return _Header(" ".join(sentences), columns)
