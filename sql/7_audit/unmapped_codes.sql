-- The codes that are under no entry of the code map, most frequent first.
-- storage: cells
select nullif(codes.code, '') as code, nullif(codes.revision, '') as revision, codes.events
from codes
left join code_entries as entries
    on codes.code = entries.code and codes.revision = entries.revision and entries.counts
where entries.outcome_id is null and codes.events > 0
order by codes.events desc, codes.code, codes.revision
