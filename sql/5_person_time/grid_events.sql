-- Events in each Lexis triangle.
-- storage: view
select layer, cell_key, (triangle + 1) // 2 as period_step, triangle // 2 - birth_step as age_step, amount
from (
    select layer, cell_key, birth_step, triangle, count(*) as amount
    from rays
    where is_event
    group by layer, cell_key, birth_step, triangle
) as counted
