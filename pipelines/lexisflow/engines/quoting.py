"""Names and values as SQL, so that users' text stays text."""

from sqlglot import exp


def identifier(name: str) -> str:
    return exp.to_identifier(name, quoted=True).sql("duckdb")


def literal(value: str) -> str:
    return exp.Literal.string(value).sql("duckdb")


def column(name: str, table: str | None = None) -> exp.Column:
    return exp.column(name, table, quoted=True)


def table(name: str) -> exp.Table:
    """`schema.table` or `table`. Table names never hold a dot: the study file's names are checked."""
    schema, _, bare = name.rpartition(".")
    return exp.table_(bare, schema or None, quoted=True)


def table_sql(name: str) -> str:
    return table(name).sql("duckdb")
