-- Whether each stratum is at risk of a group of outcomes, going by the cases that have its levels. NULL where no
-- case has them, or where those that do disagree.
-- storage: cells
select
    $risk_group as risk_group,
    strata.stratum,
    case when bool_and(cases.eligible) = bool_or(cases.eligible) then bool_and(cases.eligible) end as eligible
from strata
left join eligible_levels as cases on $same_levels
group by strata.stratum
