-- The causes under whose own entries each distinct code falls. Codes are compared in upper case and without their
-- dot, and a numeric code gets back the leading zeros of its three digits. Revisions lose theirs.
-- `counts` is false for an entry that the study's way of matching passes over.
-- storage: cells
with cleaned as (
    select
        code,
        revision,
        regexp_replace(replace(upper(code), ',', '.'), '[^A-Z0-9.]', '', 'g') as dotted,
        regexp_replace(upper(trim(revision)), '^(ICD)?[-_ ]*0*|[.]0$', '', 'g') as spelled_revision
    from codes
),

spelled as (
    select
        code,
        revision,
        spelled_revision,
        case
            when regexp_matches(dotted, '^[0-9]{1,2}([.]|$)')
                then lpad(split_part(dotted, '.', 1), 3, '0') || split_part(dotted, '.', 2)
            else replace(dotted, '.', '')
        end as spelling
    from cleaned
),

-- Single codes are joined by equality, since a map may list tens of thousands.
candidates as (
    select spelled.*, entries.revision as entry_revision, entries.first_code, entries.last_code, entries.outcome_id
    from spelled
    inner join (select distinct length(first_code) as characters from code_ranges) as prefixes
        on length(spelled.spelling) >= prefixes.characters
    inner join code_ranges as entries on left(spelled.spelling, prefixes.characters) = entries.first_code
    where entries.first_code = entries.last_code

    union all

    select spelled.*, entries.revision as entry_revision, entries.first_code, entries.last_code, entries.outcome_id
    from spelled
    inner join code_ranges as entries
        on spelled.spelling >= entries.first_code and spelled.spelling <= entries.last_code || '~'
    where entries.first_code <> entries.last_code
),

matched as (
    select * from candidates where entry_revision in ('*', spelled_revision)
),

judged as (
    select
        entry.code,
        entry.revision,
        entry.outcome_id,
        case $match
            when 'exact' then entry.first_code <> entry.last_code or entry.first_code = entry.spelling
            when 'longest' then narrower.code is null
            else true
        end as counts
    from matched as entry
    left join matched as narrower
        on
            entry.code = narrower.code
            and entry.revision = narrower.revision
            and narrower.first_code >= entry.first_code
            and narrower.last_code || '~' <= entry.last_code || '~'
            and (narrower.first_code <> entry.first_code or narrower.last_code <> entry.last_code)
)

select code, revision, outcome_id, bool_or(counts) as counts
from judged
group by code, revision, outcome_id
