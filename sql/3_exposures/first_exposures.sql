-- When each exposed person first was.
-- storage: view
select person, min(start) as origin
from delayed_rows
group by person
