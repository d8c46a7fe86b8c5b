"""Parses users' SQL, to the depth that the limits promise."""

import sys

import sqlglot
from sqlglot import exp

from lexisflow.core.limits import MOST_EXPRESSION_DEPTH

# sqlglot takes some 25 calls for each level, so Python's usual limit of 1,000 stops it near 40.
_CALLS = 1000 + 40 * MOST_EXPRESSION_DEPTH


def parse_statements(text: str) -> list[exp.Expr]:
    """Raises RecursionError for SQL that is nested too deeply, and sqlglot's errors for any other fault."""
    try:
        return [tree for tree in sqlglot.parse(text, read="duckdb") if tree is not None]
    except sqlglot.ParseError as error:
        if not isinstance(error.__cause__, RecursionError):
            raise
    except RecursionError:
        pass
    if sys.getrecursionlimit() >= _CALLS:
        raise RecursionError
    # Only now, since it holds for the whole process. It stays, because the tree must also be written out again.
    sys.setrecursionlimit(_CALLS)
    return parse_statements(text)
