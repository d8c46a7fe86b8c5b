-- How many people have each level of a covariate.
-- storage: view
select level, count(distinct person) as people
from kept_rows
where level is not null
group by level
order by level
