"""Files of format 1 hold no declarations, so today's kinds make them from the study file that was stored."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from lexisflow.analyses.declaring import completed
from lexisflow.core.declared import Table
from lexisflow.report.stored_study import Row, study_keys
from lexisflow.study.definition import Study


def declarations(
    run: Row, variables: Mapping[str, Row], analyses: Iterable[Row], columns: Mapping[str, Iterable[str]]
) -> dict[str, Table]:
    """For the tables of each row of meta.analyses. `columns` are every table's."""
    study = Study.model_validate(study_keys(run))
    # Only the stored variables have a grouped table's own bands.
    known = {
        name: replace(
            variable, breaks=tuple(variables[name]["breaks"] or ()), last_band_end=variables[name]["last_band_end"]
        )
        for name, variable in study.outline.variables.items()
    }
    outline, found = replace(study.outline, variables=known), {}
    for row in analyses:
        analysis = study.analyses[row["name"]]
        declared = analysis.declare(outline)
        for table in row["tables"]:
            own = declared.get(table.removeprefix(f"results.{row['name']}"), Table())
            found[table] = completed(analysis, outline, own, columns[table])
    return found
