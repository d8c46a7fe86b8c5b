"""What the pipeline asks of whatever runs its person-level SQL."""

from typing import TYPE_CHECKING, Any, Literal, Protocol

from sqlglot import exp

if TYPE_CHECKING:
    import pandas as pd

# DuckDB's dialect, as text or as a tree. Text is only ever the project's own, with names quoted.
Sql = str | exp.Expr
# "view" and "rows" may hold people and stay in the engine; "cells" are aggregate and come back to DuckDB.
# A "shared" view is read many times: DuckDB works it out again faster than it stores it, and Spark does not.
Storage = Literal["view", "shared", "rows", "cells"]


class Engine(Protocol):
    def build(self, name: str, query: Sql, storage: Storage) -> None:
        """Create or replace a table or view."""

    def rows(self, query: Sql) -> list[tuple[Any, ...]]: ...

    def frame(self, query: Sql) -> "pd.DataFrame": ...

    def drop(self, name: str) -> None: ...

    def close(self) -> None: ...
