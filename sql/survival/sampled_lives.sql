-- The episodes of a seeded sample of people: those whose digests come first.
-- storage: view
with chosen as (
    select _person
    from episodes
    group by _person
    order by md5(concat_ws(':', $seed, _person))
    limit $most
)

select episodes.*
from episodes
inner join chosen on episodes._person = chosen._person
