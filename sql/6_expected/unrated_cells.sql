-- The time that should have found a reference rate and did not.
-- storage: view
select
    outcomes.outcome,
    cell_keys._matched as matched,
    cells.reference_age,
    cells.reference_period,
    sum(cells.person_years) as person_years
from rated_cells as cells
inner join outcomes on cells.outcome_id = outcomes.outcome_id
inner join cell_keys on cells.cell_key = cell_keys._cell_key
where
    cells.outcome_id in (select rates.outcome_id from reference_rates as rates)
    and cells.rate is null
    and (cells.person_years > 0 or cells.observed > 0)
group by all
order by all
