-- The time that each spell gives to each risk group.
-- storage: view
select * exclude (start, risk_start, eligible, emptied_by), risk_start as start
from group_spells
-- As one condition, or DuckDB would move each part before the joins, and work the times out again for it.
where case when fault is null and eligible then stop > risk_start else false end
