-- Each spell for each risk group, with the first rule that leaves it no time. Outcomes with the same `only` and
-- `latency` share a risk group, and so share one split.
-- storage: view
with delayed as (
    select
        spells.*,
        risk.risk_group,
        risk.stratum,
        risk.eligible,
        greatest(spells.start, $latency_end) as risk_start
    from spells
    inner join profile_groups as risk on spells.profile = risk.profile
)

select
    *,
    case
        when ends = entry then 'same_day'
        when window_stop <= window_start then 'window'
        when stop <= start then 'outside_reference'
        when not eligible then 'only'
        when stop <= risk_start then 'latency'
    end as emptied_by
from delayed
