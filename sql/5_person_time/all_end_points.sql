-- The end points of the episodes, and those at the anniversaries inside them.
-- storage: view
select
    layer,
    cell_key,
    birth_step,
    birth_month,
    triangle,
    sum(rays) as rays,
    sum(birthdays) as birthdays,
    sum(times) as times
from (select * from end_points union all select * from anniversaries) as both_kinds
group by layer, cell_key, birth_step, birth_month, triangle
