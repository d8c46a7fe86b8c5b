-- The codes that are under no entry of the code map, most frequent first.
-- A rare cell that has not the form of a code may be a name or an id, and is not published.
-- storage: cells
select
    case
        when codes.code = '' then null
        when codes.events >= $fewest or regexp_matches(codes.code, $code_form) then codes.code
        else 'withheld'
    end as code,
    case
        when codes.revision = '' then null
        when codes.events >= $fewest or regexp_matches(codes.revision, $revision_form) then codes.revision
        else 'withheld'
    end as revision,
    codes.events
from codes
left join code_entries as entries
    on codes.code = entries.code and codes.revision = entries.revision and entries.counts
where entries.outcome_id is null and codes.events > 0
order by codes.events desc, codes.code, codes.revision
