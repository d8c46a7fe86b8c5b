-- The outcomes at exit that must be held against the person's other rows, and so go the way of dated events.
-- storage: view
select endings.outcome_id, spells.spell as source_row, spells.person, spells.own_ends as time, true as at_exit
from spells
inner join profile_outcomes as endings on spells.profile = endings.profile
where
    $any_can_be
    and spells.is_repeated
    and coalesce(spells.fault, 'merged') = 'merged'
    and (spells.is_merged or endings.by_person)
