-- People whose outcome at exit is followed by more of their time, and those to whom it happens more than once.
-- storage: cells
with valid as (
    select person, profile, own_ends, max(own_ends) over (partition by person) as last_exit
    from spells
    where is_repeated and coalesce(fault, 'merged') = 'merged' and own_ends > own_entry
),

followed as (
    select endings.outcome_id, min(valid.own_ends) < max(valid.own_ends) as happens_again
    from valid
    inner join profile_outcomes as endings on valid.profile = endings.profile
    group by endings.outcome_id, valid.person
    having min(valid.own_ends) < max(valid.last_exit)
)

select outcome_id, count(*) as people, count(case when happens_again then 1 end) as again
from followed
group by outcome_id
