-- Spells that share time with another of the same person and differ from it, so that they cannot be merged.
-- storage: rows
with described as (
    select
        repeated.person,
        repeated.spell,
        repeated.entry,
        repeated.ends,
        dense_rank() over (partition by repeated.person order by $traits) as variant
    from repeated_spells as repeated
    inner join profiles on repeated.profile = profiles.profile
    where repeated.row_fault is null and repeated.ends > repeated.entry
),

varied as (
    select * from described where person in (select person from described where variant = 2)
)

select distinct one.spell
from varied as one
inner join varied as other on one.person = other.person
where one.variant <> other.variant and one.entry + $held < other.ends and other.entry + $held < one.ends
