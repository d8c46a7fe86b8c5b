-- Episodes in one state, with `_event` as the state that is entered at their end, or 0. States are numbered from 1,
-- the absorbing ones last. A move is seen only when the person is followed on both sides of it.
-- storage: view
with neighbours as (
    select
        *,
        lead(_state) over (partition by _person order by _entry) as _next_state,
        lead(_entry) over (partition by _person order by _entry) as _next_entry
    from episodes
)

select
    neighbours.* exclude (_event, _next_state, _next_entry),
    case
        when _event > 0 then $transient + _event
        when _next_entry = _stop and _next_state <> _state then _next_state
        else 0
    end as _event
from neighbours
