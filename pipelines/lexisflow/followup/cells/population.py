"""A population's person-years, as an analysis reads them."""

from typing import TYPE_CHECKING

from sqlglot import exp

from lexisflow.engines.models import fragment
from lexisflow.study.definition import Study
from lexisflow.workflow.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd


def level_columns(study: Study) -> dict[str, str]:
    """Each matched covariate's column in population_rows."""
    assert study.population
    return {name: f"level_{number}" for number, name in enumerate(study.population.match)}


def population_frame(study: Study, workspace: Workspace) -> "pd.DataFrame":
    """See AnalysisData.population."""
    query = fragment(
        """select age, coalesce(lead(age) over (partition by matched, period order by age), $end) as age_to,
               period, period_end as period_to, person_years, on_1_january
           from population_years join levels using (matched) order by matched, period, age""",
        end=fragment("cast($text as double)", text=str(workspace.built["population_rows"].details["cut_at"] or "inf")),
    )
    columns = level_columns(study)
    levels = exp.select("matched", *columns.values()).distinct().from_("population_rows")
    named = (exp.column(key).as_(name, quoted=True) for name, key in columns.items())
    return workspace.db.frame(query.with_("levels", levels).select(*named))
