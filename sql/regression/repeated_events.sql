-- How many people have more than one event.
-- storage: view
with repeaters as (
    select _person
    from episodes
    group by _person
    having sum(_events) > 1
)

select count(*) as people from repeaters
