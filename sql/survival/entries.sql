-- Each person's first episode, which holds their variables as they enter.
-- storage: view
select * from (
    select *, row_number() over (partition by _person order by _origin + _start, _start) as _place
    from episodes
) as placed
where _place = 1
