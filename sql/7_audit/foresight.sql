-- The spells in which a value depends on a date inside them: how many, their years before that date and in all,
-- and the longest wait for it from first entry.
-- storage: view
with waits as (
    select
        judged.time,
        spells.stop,
        spells.first_entry,
        greatest(spells.start, spells.first_entry + $latency) as start
    from spells
    inner join judged on spells.spell = judged.spell
    where judged.differs and (spells.fault is null or ($excluded_too and spells.fault = 'where'))
)

select
    count(*) as spells,
    sum((time - start) / $year) as years_before,
    sum((stop - start) / $year) as years,
    max(time - first_entry) as longest
from waits
where time > start and time <= stop
