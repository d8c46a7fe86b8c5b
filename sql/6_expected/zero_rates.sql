-- The matched levels with time at risk whose reference rate is 0 at every age and period,
-- where other levels have rates.
-- storage: view
with levels as (
    select outcome_id, reference_group, min(matched) as matched, max(rate) as highest
    from reference_rates
    group by outcome_id, reference_group
)

select outcomes.outcome, levels.matched
from rated_cells as cells
inner join levels on cells.outcome_id = levels.outcome_id and cells.reference_group = levels.reference_group
inner join outcomes on cells.outcome_id = outcomes.outcome_id
where levels.highest = 0 and levels.outcome_id in (select outcome_id from levels where highest > 0)
group by outcomes.outcome_id, outcomes.outcome, levels.matched
having sum(cells.person_years) > 0
order by outcomes.outcome_id, levels.matched
