"""All that the report shows, for the page and for the files of its figures."""

from collections import Counter
from typing import Any

from lexisflow.report import formatting
from lexisflow.report.figures import lexis_figures
from lexisflow.report.fixed_tables import LEXIS, transitions
from lexisflow.report.flow import MOST_DIAGRAMS, Flow
from lexisflow.report.layout import Layout, laid_out
from lexisflow.report.lexis import MOST_CELLS, MOST_OUTCOMES
from lexisflow.report.methods import methods
from lexisflow.report.published import Published
from lexisflow.report.result import read_result
from lexisflow.report.rounding import rounding_rule
from lexisflow.report.sections import MOST_SUPPORTING_ROWS, SAMPLE_ROWS, outcome_sections, section, supporting
from lexisflow.report.words import Words, capital, spaced

MOST_FINDINGS = 6
MOST_WARNINGS = 50


def report_contents(published: Published) -> dict[str, Any]:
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

    def tables(names: list[str]) -> list[Layout]:
        results = (read_result(published, name, MOST_SUPPORTING_ROWS) for name in names if name in published.tables)
        return [shown for result in results if result.rows for shown in supporting(result, words)]

    own = (read_result(published, name) for name in published.tables if name.startswith("models."))
    models = [laid_out(r, words, r.size if r.complete else SAMPLE_ROWS, as_written=True) for r in own if r.rows]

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
        "outcome_sections": outcome_sections(sections, words),
        "explains_smr": any("SMR" in text for made in sections for text in made.findings),
        "diagrams": flow.diagrams(),
        "outcomes": len(flow.outcomes),
        "transitions": tables([transitions(name) for name in published.variables]),
        "lexis": list(lexis_figures(lexis, words)) if lexis else [],
        "models": models,
        "audits": tables(audits),
        "warnings": [(titles.get(step, capital(spaced(step.rpartition(".")[2]))), text) for step, text in warnings][
            :MOST_WARNINGS
        ],
        "warning_count": len(warnings),
        "methods": methods(published),
        "inputs": published.rows("meta.inputs"),
        "software": published.rows("meta.software"),
        "checks": published.rows("audit.checks"),
    }
