"""Rows that an analysis reads more than once."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlglot import exp

from lexisflow.analyses.base import AnalysisData
from lexisflow.engines.quoting import table


@contextmanager
def stored(data: AnalysisData, name: str, query: exp.Query) -> Iterator[exp.Select]:
    """The query's rows, kept in the engine for as long as they are needed."""
    try:
        data.engine.build(name, query, "rows")
        yield exp.select("*").from_(table(name))
    finally:
        data.engine.drop(name)
