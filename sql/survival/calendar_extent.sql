-- When the first time scale began and the last follow-up ended, in calendar ticks.
-- storage: cells
select min(_origin) as _first, max(_origin + _stop) as _last
from episodes
