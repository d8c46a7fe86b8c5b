-- Dates on the cohort's own rows. A date is repeated on each of the person's spells, and is still one event.
-- storage: view
select outcome_id, min(source_row) as source_row, person, time, at_exit
from events
group by outcome_id, person, time, at_exit
