"""Files of format 1 hold no declarations, so today's kinds make them from the settings that were stored."""

from collections.abc import Iterable, Mapping
from typing import Any

from lexisflow.analyses.declaring import completed
from lexisflow.analyses.registry import analysis_class
from lexisflow.core.declared import Table
from lexisflow.core.outline import Outline, Variable

Row = Mapping[str, Any]


def declarations(
    run: Row, variables: Iterable[Row], name: str, settings: Row, tables: Mapping[str, Iterable[str]]
) -> dict[str, Table]:
    """For the analysis `name`, whose `tables` are given with their columns."""
    known = {row["name"]: Variable(**{**row, "breaks": tuple(row["breaks"] or ())}) for row in variables}
    analysis = analysis_class(settings["kind"]).model_validate(settings)
    outline = Outline(run["design"], run["confidence"], known, (), (), (), (), (), True, False, False)
    declared = analysis.declare(outline)
    return {
        table: completed(analysis, outline, declared.get(table.removeprefix(f"results.{name}"), Table()), columns)
        for table, columns in tables.items()
    }
