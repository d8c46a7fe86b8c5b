"""The SQL that a step runs, kept to be published. A value from the data must reach SQL as a table, or `withheld`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from sqlglot import exp

from lexisflow.engines.engine import Sql
from lexisflow.engines.models import files_of

Node = TypeVar("Node", bound=exp.Expr)
_WITHHELD = "withheld"


def withheld(node: Node) -> Node:
    """Marks a value or a VALUES list that comes from the data. It runs as it is, and is published as NULL."""
    node.meta[_WITHHELD] = True
    return node


def _blanked(node: exp.Expr) -> exp.Expr:
    if not node.meta_get(_WITHHELD):
        return node
    blank: exp.Expr = exp.null()
    blank.add_comments(["from the data, and so withheld"])
    if isinstance(node, exp.Values):
        row = exp.Tuple(expressions=[blank.copy() for _ in node.expressions[0].expressions])
        return exp.Values(expressions=[row], alias=node.args.get("alias"))
    return blank


class Transcript:
    def __init__(self) -> None:
        # The files that the statements came from, each statement's outermost first.
        self.files: list[str] = []
        self._statements: dict[str, None] = {}

    @property
    def text(self) -> str:
        return "\n\n".join(self._statements)

    def add(self, statement: str, files: Sequence[str] = (), remarks: Sequence[str] = ()) -> None:
        self.files += [file for file in files if file not in self.files]
        heading = "".join(f"-- {line}\n" for line in (*files, *remarks))
        # After a comment, a semicolon on the same line would be part of it.
        end = "\n;" if "--" in statement.rpartition("\n")[2] else "" if statement.endswith(";") else ";"
        self._statements[heading + statement + end] = None


class Recorder:
    """Passes statements to the transcript that is open, if one is."""

    def __init__(self) -> None:
        self.transcript: Transcript | None = None

    @contextmanager
    def into(self, transcript: Transcript | None) -> Iterator[None]:
        before, self.transcript = self.transcript, transcript
        try:
            yield
        finally:
            self.transcript = before

    def record(self, query: Sql, written: Callable[[Sql], str], *remarks: str) -> str:
        """Gives the statement to run, which is what `written` makes of the query."""
        statement = written(query)
        if self.transcript and isinstance(query, str):
            self.transcript.add(statement, (), remarks)
        elif self.transcript and not isinstance(query, str):
            private = any(node.meta_get(_WITHHELD) for node in query.walk())
            self.transcript.add(written(query.transform(_blanked)) if private else statement, files_of(query), remarks)
        return statement
