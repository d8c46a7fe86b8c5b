"""Files of format 1 hold no declarations, so today's kinds make them from the study file that was stored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf

from lexisflow.analyses.declaring import completed
from lexisflow.core.declared import Table
from lexisflow.core.errors import StudyError
from lexisflow.core.outline import Variable
from lexisflow.report.stored_study import Row, study_keys
from lexisflow.study.definition import Study


def declarations(rows: Callable[[str], Sequence[Row]], columns: Mapping[str, Iterable[str]]) -> dict[str, Table]:
    """For the tables of every analysis. `rows` reads a table of the file, and `columns` are each one's."""
    study = Study.model_validate(study_keys(rows("meta.run")[0]))
    variables = dict(study.outline.variables)
    # Only the stored variables have a grouped table's own bands.
    for row in rows("meta.variables"):
        bands = {"breaks": tuple(row["breaks"] or ()), "last_band_end": row["last_band_end"]}
        variables[row["name"]] = replace(variables[row["name"]], **bands)
    found = {}
    for row in rows("meta.analyses"):
        analysis, outline = study.analyses[row["name"]], replace(study.outline, variables=variables)
        if study.grouped and "age" in study.scales:
            spans = [each for table in row["tables"] if "age_to" in columns[table] for each in rows(table)]
            outline = replace(outline, variables=variables | {"age": _within(variables["age"], spans)})
        try:
            declared = analysis.declare(outline)
        except StudyError:
            # What the file does not tell must not keep it shut. Such tables are listed plainly.
            declared = {}
        for table in row["tables"]:
            own = declared.get(table.removeprefix(f"results.{row['name']}"), Table())
            found[table] = completed(analysis, outline, own, columns[table])
    return found


def _within(age: Variable, spans: Sequence[Row]) -> Variable:
    """Where a study regrouped a table's ages, only its results say which ages the table had."""
    start = min((-inf if row["age_from"] is None else row["age_from"] for row in spans), default=-inf)
    end = max((inf if row["age_to"] is None else row["age_to"] for row in spans), default=inf)
    return replace(age, window=(max(age.window[0], start), min(age.window[1], end)))
