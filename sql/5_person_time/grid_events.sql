-- Events in each square of the Lexis grid.
-- storage: view
select
    layer,
    cell_key,
    period_step,
    period_step - birth_step - case when time < birthday_time then 1 else 0 end as age_step,
    count(*) as amount
from rays
where is_event
group by 1, 2, 3, 4
