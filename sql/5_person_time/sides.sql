-- The two rays of an episode.
-- storage: view
select 1 as sign
union all
select -1 as sign
