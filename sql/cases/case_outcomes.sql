-- The cases of each outcome. Rows with no outcome count every case once for each risk group, whatever it is a case of.
-- storage: cells
with classed as (
    select counts.*, strata.stratum
    from case_counts as counts
    inner join strata on $same_levels
),

defined as (
    select *, unnest($outcome_ids) as outcome_id, unnest($per_case) as per_case
    from classed
),

entries as (
    select stratum, included, invalid, in_window, age, year, outcome_id, cases * per_case as events
    from defined
    where per_case > 0 and isfinite(per_case)
    union all
    select stratum, included, invalid, in_window, age, year, coded.outcome_id, cases
    from classed
    inner join code_outcomes as coded on classed.code = coded.code and classed.revision = coded.revision
)

select
    stratum,
    included,
    invalid,
    in_window,
    age,
    year,
    entries.outcome_id,
    outcomes.risk_group,
    0 as spells,
    fsum(entries.events) as events,
    cast(null as bigint) as first_row
from entries
inner join outcomes on entries.outcome_id = outcomes.outcome_id
group by all
union all
select
    stratum,
    included,
    invalid,
    in_window,
    age,
    year,
    null,
    risk_groups.risk_group,
    cast(sum(spells) as bigint),
    fsum(cases * $any_outcome),
    min(first_row)
from classed
cross join (select distinct risk_group from outcomes) as risk_groups
group by stratum, included, invalid, in_window, age, year, risk_groups.risk_group
