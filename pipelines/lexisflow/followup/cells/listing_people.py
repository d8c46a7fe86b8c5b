"""The warning that person_time, which is published, all but lists people."""

from collections.abc import Iterator

from lexisflow.core.cautions import caution
from lexisflow.core.errors import listing
from lexisflow.core.tables import PERSON_TIME
from lexisflow.engines.quoting import identifier, table_sql
from lexisflow.study.definition import Study
from lexisflow.study.expressions import bare_column
from lexisflow.workflow.workspace import Workspace

# Among fewer, a handful of ordinary covariates part everybody.
_FEWEST_ROWS = 100


def doubt_listing(study: Study, workspace: Workspace) -> Iterator[str]:
    names = [name for name in workspace.db.columns(PERSON_TIME) if name in study.covariates]
    person = study.cohort and study.cohort.id and bare_column(study.cohort.id)
    if ids := [name for name in names if person and bare_column(study.covariates[name].value) == person]:
        cause = f"{listing(ids)} is the person's id, so results.person_time lists people. Give it tabulate = false."
        yield caution("listing_people", cause)
    elif names and (study.cohort or study.records):
        ((rows,),) = workspace.engine.rows("select sum(spells) from profiles")
        levels = f"select distinct {', '.join(map(identifier, names))} from {table_sql(PERSON_TIME)}"
        if rows and rows > _FEWEST_ROWS and workspace.db.value(f"select count(*) from ({levels})") > rows / 2:
            yield caution(
                "listing_people",
                f"The covariates give most {'spells' if study.cohort else 'records'} a stratum of their own, so "
                "results.person_time comes close to listing people. Group them into bands, or give them "
                "tabulate = false.",
            )
