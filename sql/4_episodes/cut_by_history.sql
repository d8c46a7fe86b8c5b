-- Episodes, cut by range join wherever a person's level changes. People with no history keep one level.
-- storage: view
select
    uncut.* exclude (start, stop, cell_key),
    greatest(uncut.start, coalesce(periods.start, uncut.start)) as start,
    least(uncut.stop, coalesce(periods.stop, uncut.stop)) as stop,
    uncut.cell_key * $levels + coalesce(periods.level, $unchanged) as cell_key,
    $carried
from uncut
left join periods
    on uncut.person = periods.person and uncut.start < periods.stop and uncut.stop > periods.start
