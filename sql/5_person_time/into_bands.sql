-- Amounts on the Lexis grid, summed into the study's bands and the reference table's own. The last two digits of
-- `cell_key` say between which off-grid breaks of age and of period an amount lies.
-- storage: cells
select
    amounts.layer,
    amounts.cell_key // (grid.age_cuts * grid.period_cuts) as cell_key,
    ages.band as age,
    periods.band as period,
    ages.reference_band as reference_age,
    periods.reference_band as reference_period,
    sum(amounts.amount) as amount
from amounts
cross join grid
inner join (select * from grid_slices where axis = 'age') as ages
    on
        least(greatest(amounts.age_step, grid.first_age_step), grid.last_age_step) = ages.step
        and amounts.cell_key // grid.period_cuts % grid.age_cuts = ages.cut
inner join (select * from grid_slices where axis = 'period') as periods
    on
        least(greatest(amounts.period_step, grid.first_period_step), grid.last_period_step) = periods.step
        and amounts.cell_key % grid.period_cuts = periods.cut
group by 1, 2, 3, 4, 5, 6
having sum(amounts.amount) <> 0
