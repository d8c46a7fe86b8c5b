-- What a ray adds to a step of the grid is linear in where it begins and in where the birthday falls. So the
-- signed rays can be summed by step of birth and step of time before any is laid out.
-- storage: view
select
    layer,
    cell_key,
    birth_step,
    birth_month,
    period_step,
    sum(sign) as rays,
    cast(sum(sign * birthday) as hugeint) as birthdays,
    cast(sum(sign * time) as hugeint) as times,
    cast(sum(sign * least(time, birthday_time)) as hugeint) as times_by_birthday
from rays
where not is_event
group by layer, cell_key, birth_step, birth_month, period_step
