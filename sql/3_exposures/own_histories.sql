-- A history that stands on the cohort's own rows. A missing stop is that row's exit, and what a person's
-- spells repeat (the same start at the same intensity) counts once.
-- storage: view
select
    history.person,
    history.start,
    max(coalesce(history.stop, spells.ends)) as stop,
    history.value,
    history.job,
    min(history.source_row) as source_row
from usable_rows as history
inner join spells on history.source_row = spells.spell
where coalesce(history.stop, spells.ends) >= history.start
group by history.person, history.start, history.value, history.job
