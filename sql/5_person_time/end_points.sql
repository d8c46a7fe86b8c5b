-- What a ray adds to a triangle is linear in where it begins and in where the birthday falls. So the signed rays
-- can be summed by step of birth and triangle before any is laid out. A dose adds the sums of dose_sums.
-- storage: view
select
    layer,
    cell_key,
    birth_step,
    birth_month,
    triangle,
    cast(sum(sign) as bigint) as rays,
    cast(sum(sign * birthday) as hugeint) as birthdays,
    cast(sum(sign * time) as hugeint) as times,
    $dose_sums
from rays
where not is_event
group by layer, cell_key, birth_step, birth_month, triangle
