-- For each outcome: what was read, what each rule removed, and what was kept.
-- storage: cells
select
    outcomes.outcome,
    steps.step,
    coalesce(totals.spells, 0) as spells,
    case when totals.step is null then 0 else totals.person_years end as person_years,
    coalesce(totals.events, 0) as events,
    $persons
from outcomes
cross join flow_steps as steps
left join totals on outcomes.outcome_id = totals.outcome_id and steps.step = totals.step
where steps.step in ('read', 'kept') or totals.spells <> 0 or totals.person_years <> 0 or totals.events <> 0
order by outcomes.outcome_id, steps.position
