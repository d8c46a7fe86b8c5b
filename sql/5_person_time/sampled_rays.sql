-- The rays of a few keys in every $parts, chosen as if by lot. No cell has two keys, so each key's cells are whole.
-- storage: view
select rays.*
from rays
cross join grid
where rays.cell_key // (grid.age_cuts * grid.period_cuts) % 1000003 * 7919 % 1000003 % $parts < $samples
