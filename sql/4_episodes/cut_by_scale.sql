-- Episodes, cut by range join at the breaks of one time scale. The join is on the earliest and latest that a
-- band's ends can be, so that the calendar is consulted only for the bands that come close.
-- storage: view
with cut as (
    select
        uncut.* exclude (start, stop, cell_key),
        greatest(uncut.start, $low) as start,
        least(uncut.stop, $high) as stop,
        uncut.cell_key * $levels + bands.level as cell_key
    from uncut
    inner join bands on uncut.start - $origin < bands.latest and uncut.stop - $origin > bands.earliest
)

select * from cut where stop > start
