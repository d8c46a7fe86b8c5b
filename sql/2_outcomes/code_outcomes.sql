-- The causes that each distinct code belongs to: those of its entries, or else the residual, and all that
-- include them.
-- storage: cells
select distinct codes.code, codes.revision, nesting.outcome_id
from codes
left join code_entries as entries
    on codes.code = entries.code and codes.revision = entries.revision and entries.counts
inner join cause_parts as nesting on coalesce(entries.outcome_id, $residual) = nesting.part_id
