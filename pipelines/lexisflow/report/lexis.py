"""Person-time by age and period, which the report draws whatever analyses the study asks for."""

from lexisflow.core.tables import PERSON_TIME
from lexisflow.report.fixed_tables import LEXIS
from lexisflow.report.published import Published

MOST_OUTCOMES = 2
MOST_CELLS = 12_000


def add_lexis(published: Published) -> None:
    """For the first outcomes, where the study has bands of both scales."""
    if PERSON_TIME not in published.tables or not {"age", "period"} <= set(published.bands):
        return
    ages, periods = (len(published.bands[name].breaks) for name in ("age", "period"))
    if min(ages, periods) < 2 or ages * periods > MOST_CELLS:
        return
    published.derive(
        LEXIS,
        f"""with firsts as (
                select outcome, row_number() over () as _position
                from {published.tables["audit.flow"].source} where step = 'kept' limit {MOST_OUTCOMES}
            )
            select outcome, age, period, sum(person_years) as person_years, sum(observed)::double as observed
            from {published.tables[PERSON_TIME].source} inner join firsts using (outcome)
            group by _position, outcome, age, period order by _position, age, period""",
    )
