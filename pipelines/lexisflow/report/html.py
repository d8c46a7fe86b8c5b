"""Writes report.html: one file, with no scripts and nothing to fetch."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined

from lexisflow.engines.database import Database
from lexisflow.report import formatting
from lexisflow.report.figures import lexis_figures
from lexisflow.report.fixed_tables import LEXIS, transitions
from lexisflow.report.flow import MOST_DIAGRAMS, Flow
from lexisflow.report.layout import SUPPRESSED, Layout, laid_out
from lexisflow.report.lexis import MOST_CELLS, MOST_OUTCOMES, add_lexis
from lexisflow.report.methods import methods
from lexisflow.report.published import Published
from lexisflow.report.result import read_result
from lexisflow.report.rounding import rounding_rule
from lexisflow.report.sections import MOST_ROWS, MOST_SUPPORTING_ROWS, section
from lexisflow.report.words import Words, capital, spaced

MOST_FINDINGS = 6
MOST_WARNINGS = 50

_COMPILED = Path(__file__).parent / "__pycache__"
_TEMPLATES = Environment(
    loader=PackageLoader("lexisflow.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    # Compiling is a third of a small report's cost, so the result is kept where Python keeps its own.
    bytecode_cache=FileSystemBytecodeCache(str(_COMPILED)) if os.access(_COMPILED, os.W_OK) else None,
    optimized=False,
)
_TEMPLATES.filters["count"] = formatting.count
_TEMPLATES.filters["unbroken"] = lambda text: text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
_TEMPLATES.globals["SUPPRESSED"] = SUPPRESSED


def write_report(database: Path, target: Path) -> None:
    with Database(database, read_only=True) as db:
        published = Published(db)
        add_lexis(published)
        if min_count := published.run["min_count"]:
            from lexisflow.report.disclosure.suppress import suppress

            suppress(published, min_count, with_person_time=False, round_to=published.run.get("round_counts"))
        page = _TEMPLATES.get_template("report.html").render(_contents(published))
    target.write_text(page, encoding="utf-8")


def _contents(published: Published) -> dict[str, Any]:
    run, words, flow = published.run, Words(published), Flow(published)
    sections = [section(published, analysis) for analysis in published.analyses]
    warnings = Counter((row["step"], row["message"]) for row in published.rows("audit.warnings"))
    repeats = Counter(made.title for made in sections)
    for made in sections:
        made.title += f" ({spaced(made.name)})" if repeats[made.title] > 1 else ""
        made.warned = any(step == f"results.{made.name}" for step, _ in warnings)
    titles = {f"results.{made.name}": made.title for made in sections}
    lexis = read_result(published, LEXIS, 2 * MOST_OUTCOMES * MOST_CELLS) if LEXIS in published.tables else None
    finished = run["finished_at"]

    def tables(names: list[str], most: int, *, as_written: bool = False) -> list[Layout]:
        results = (read_result(published, name, most) for name in names if name in published.tables)
        return [laid_out(result, words, most, as_written=as_written) for result in results if result.rows]

    audits = ["audit.links", "audit.codes", "audit.intake"]
    if len(flow.outcomes) > MOST_DIAGRAMS:
        audits.insert(0, "audit.flow")
    return {
        "title": run["title"] or capital(spaced(run["study_name"]).replace("-", " ")),
        "date": f"{finished.day} {finished:%B %Y}",
        "finished": f"{finished:%Y-%m-%d %H:%M} UTC",
        "run": run,
        "ci": words.ci,
        "level": formatting.confidence_level(run["confidence"]),
        "min_count": published.min_count,
        "rounding": rounding_rule(published.round_to),
        "withheld": [name for name in published.withheld if name.startswith("models.")],
        "key_figures": flow.key_figures(),
        "summary": [made for made in sections if made.findings][:MOST_FINDINGS],
        "sections": sections,
        "explains_smr": any("SMR" in text for made in sections for text in made.findings),
        "diagrams": flow.diagrams(),
        "outcomes": len(flow.outcomes),
        "transitions": tables([transitions(name) for name in published.variables], MOST_SUPPORTING_ROWS),
        "lexis": list(lexis_figures(lexis, words)) if lexis else [],
        "models": tables([name for name in published.tables if name.startswith("models.")], MOST_ROWS, as_written=True),
        "audits": tables(audits, MOST_SUPPORTING_ROWS),
        "warnings": [(titles.get(step, capital(spaced(step.rpartition(".")[2]))), text) for step, text in warnings][
            :MOST_WARNINGS
        ],
        "warning_count": len(warnings),
        "methods": methods(published),
        "inputs": published.rows("meta.inputs"),
        "software": published.rows("meta.software"),
        "checks": published.rows("audit.checks"),
    }
