"""Writes report.html: one file, with no scripts and nothing to fetch."""

import os
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined

from lexisflow.engines.database import Database
from lexisflow.report import formatting
from lexisflow.report.contents import report_contents
from lexisflow.report.layout import SUPPRESSED
from lexisflow.report.lexis import add_lexis
from lexisflow.report.published import Published

_COMPILED = Path(__file__).parent / "__pycache__"
TEMPLATES = Environment(
    loader=PackageLoader("lexisflow.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    # Compiling is a third of a small report's cost, so the result is kept where Python keeps its own.
    bytecode_cache=FileSystemBytecodeCache(str(_COMPILED)) if os.access(_COMPILED, os.W_OK) else None,
    optimized=False,
)
TEMPLATES.filters["count"] = formatting.count
TEMPLATES.filters["unbroken"] = lambda text: text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
TEMPLATES.globals["SUPPRESSED"] = SUPPRESSED


def write_report(database: Path, target: Path) -> None:
    with Database(database, read_only=True) as db:
        published = Published(db)
        add_lexis(published)
        if min_count := published.run["min_count"]:
            from lexisflow.report.disclosure.suppress import suppress

            suppress(published, min_count, with_person_time=False, round_to=published.run.get("round_counts"))
        page = TEMPLATES.get_template("report.html").render(report_contents(published))
    target.write_text(page, encoding="utf-8")
