-- The one pass over the cases: counted by year and the population's age band, and by whatever else classes them.
-- storage: cells
with banded as (
    select
        cases.*,
        ages.age,
        ages.off_fives,
        ages.beyond_last,
        cases.faulty or (cases.written_age is not null and ages.written is null) as invalid,
        cases.year >= $first_year and cases.year < $end_year and coalesce(ages.in_window, true) as in_window
    from case_rows as cases
    left join case_ages as ages on cases.written_age = ages.written
)

select
    included,
    invalid,
    in_window,
    age,
    year,
    count(*) as spells,
    sum(case when weight >= 0 and isfinite(weight) then weight else 0 end) as cases,
    min(_row) as first_row,
    max(off_fives) as off_fives,
    max(beyond_last) as beyond_last
from banded
group by included, invalid, in_window, age, year
