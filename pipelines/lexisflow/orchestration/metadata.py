"""What the Dagster UI shows of a built asset. Only published, aggregate tables are ever previewed."""

import math
import re
from typing import Any

import dagster as dg

from lexisflow.core.tables import COMMON_COLUMNS, PERSON_TIME
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import table_sql
from lexisflow.publishing.publish import Publication
from lexisflow.report import formatting
from lexisflow.workflow.runner import StepResult

PREVIEW_ROWS = 20


def step_metadata(result: StepResult, db: Database) -> dict[str, Any]:
    name, built = result.step.name, result.built
    metadata: dict[str, Any] = {"reused": result.reused}
    metadata |= {key: float(total) for key, total in built.totals.items() if key != "rows" and math.isfinite(total)}
    if not result.reused:
        metadata["seconds"] = round(result.seconds, 3)
    if (rows := built.totals.get("rows")) is not None:
        metadata["dagster/row_count"] = int(rows)
    if kind := db.kind_of(name):
        doc = built.published.get(name)
        comments = {**COMMON_COLUMNS, **doc.columns} if doc else {}
        columns = [dg.TableColumn(c, type_, comments.get(c)) for c, type_ in db.columns(name).items()]
        metadata["dagster/column_schema"] = dg.TableSchema(columns)
        # Counting a view would read its source all over again.
        if kind == "table":
            metadata["dagster/row_count"] = db.value(f"select count(*) from {table_sql(name)}")
    # The finest cells can be single people, and Dagster keeps what it is shown for good.
    for table in built.published if result.step.aggregate and result.passed and name != PERSON_TIME else ():
        metadata["preview" if table == name else f"preview of {table}"] = dg.MetadataValue.md(_preview(db, table))
    if built.sql:
        # Longer than any run of backticks in a user's text, which would otherwise end the block.
        fence = "```" + max(re.findall("`+", built.sql), default="")
        metadata["sql"] = dg.MetadataValue.md(f"{fence}sql\n{built.sql}\n{fence}")
    if built.warnings:
        metadata["warnings"] = dg.MetadataValue.text("\n".join(built.warnings))
    return metadata


def publication_metadata(publication: Publication) -> dict[str, Any]:
    return {
        "database": dg.MetadataValue.path(publication.database),
        "report": dg.MetadataValue.path(publication.report),
        "tables": publication.tables,
        "warnings": len(publication.warnings),
    }


def _preview(db: Database, table: str) -> str:
    found = db.execute(f"select * from {table_sql(table)} limit {PREVIEW_ROWS + 1}")
    header, rows = [column[0] for column in found.description], found.fetchall()
    lines = [[_cell(name) for name in header], ["---"] * len(header)]
    lines += [[_cell(value) for value in row] for row in rows[:PREVIEW_ROWS]]
    more = f"\n\nThe first {PREVIEW_ROWS} rows." if len(rows) > PREVIEW_ROWS else ""
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + more


def _cell(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.0f}" if value.is_integer() else formatting.number(value, 4)
    else:
        text = formatting.BLANK if value is None else " ".join(str(value).split())
    # Markdown in a level could otherwise make the browser fetch an image.
    return re.sub(r"([\\`*_\[\]<>|!&~:@])", r"\\\1", text)
