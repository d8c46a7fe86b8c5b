-- Spells and their time after each rule in turn, by where the whole spell and where its exit were lost.
-- storage: rows
select
    profile,
    risk_group,
    eligible,
    fault,
    is_merged,
    is_repeated,
    emptied_by,
    case when window_stop < ends then 'window' when stop < ends then 'outside_reference' end as exit_cut_by,
    count(*) as spells,
    count(case when own_ends > exit then 1 end) as half_days,
    max(stop - $oldest_from) as longest,
    max(stop) as last_stop,
    -- A spell with no sensible length has no time to read.
    cast(sum(
        case when exit > own_entry and fault is distinct from 'impossible_time' then exit - own_entry else 0 end
    ) as hugeint) as read_ticks,
    cast(sum(own_ends - own_entry) as hugeint) as own_ticks,
    cast(sum(ends - entry) as hugeint) as valid_ticks,
    cast(sum(greatest(window_stop - window_start, 0)) as hugeint) as window_ticks,
    cast(sum(greatest(stop - start, 0)) as hugeint) as rated_ticks,
    cast(sum(greatest(stop - risk_start, 0)) as hugeint) as risk_ticks
from group_spells
group by 1, 2, 3, 4, 5, 6, 7, 8
