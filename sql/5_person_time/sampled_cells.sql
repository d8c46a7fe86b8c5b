-- The cells, over all outcomes, in each of the samples of keys that sampled_rays draws.
-- storage: cells
select cells.cell_key % 1000003 * 7919 % 1000003 % $parts as part, count(*) as cells
from cells
inner join outcomes on cells.layer = outcomes.time_layer
group by 1
