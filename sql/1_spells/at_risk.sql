-- The time that each spell gives to each risk group.
-- storage: view
select * exclude (start, risk_start, eligible, emptied_by), risk_start as start
from group_spells
where fault is null and eligible and stop > risk_start
