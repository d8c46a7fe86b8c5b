-- Where each episode's times lie on the Lexis grid, whose square steps of period and age are usually a year wide.
-- Places are counted from the grid's origin, `year_length` to a year. `birthday` is the time from the start of
-- its step to the birth. `origin` is the zero of the scale whose whole years need no cuts, if there is one.
-- storage: view
select
    episodes.*,
    grid.years,
    $year as year_length,
    episodes.birth - grid.origin as birth_place,
    episodes.start - grid.origin as start_place,
    episodes.stop - grid.origin as stop_place,
    $origin as origin,
    $origin - grid.origin as origin_place,
    0 as origin_month,
    0 as birth_month,
    (episodes.birth - grid.origin) % grid.width as birthday
from episodes
cross join grid
