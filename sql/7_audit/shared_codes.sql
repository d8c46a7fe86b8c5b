-- The events whose code is under the entries of two causes, neither of which includes the other.
-- storage: view
select one.outcome_id, other.outcome_id as other_id, sum(codes.events) as events
from code_entries as one
inner join code_entries as other
    on one.code = other.code and one.revision = other.revision and one.outcome_id < other.outcome_id
inner join codes on one.code = codes.code and one.revision = codes.revision
left join cause_parts as nesting
    on
        one.outcome_id = least(nesting.outcome_id, nesting.part_id)
        and other.outcome_id = greatest(nesting.outcome_id, nesting.part_id)
where one.counts and other.counts and nesting.outcome_id is null
group by one.outcome_id, other.outcome_id
order by events desc, one.outcome_id, other_id
