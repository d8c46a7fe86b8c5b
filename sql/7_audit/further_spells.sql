-- By how many the spells at each step of the flow outnumber its people. A person stands once: at the furthest
-- step that any of their spells reaches.
-- storage: view
with ranked as (
    select
        spells.risk_group,
        steps.step,
        row_number() over (partition by spells.risk_group, spells.person order by steps.position desc) as nth
    from group_spells as spells
    inner join flow_steps as steps on coalesce(spells.fault, spells.emptied_by, 'kept') = steps.step
    where spells.is_repeated
)

select risk_group, step, count(*) as spells from ranked where nth > 1 group by risk_group, step
union all
select risk_group, 'read' as step, count(*) as spells from ranked where nth > 1 group by risk_group
