"""A commented study file, from the profiles of its data."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from lexisflow.core.errors import Problem, counted
from lexisflow.intake.drafting.main_table import MainTable, guess_main_table
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.rate_table import is_rate_table, reference_lines
from lexisflow.intake.drafting.toml_lines import GUESS, comment, expression, line, name_for, source_of

__all__ = ["GUESS", "draft_study"]

_TYPE_WORDS = {
    "BIGINT": "whole numbers",
    "DOUBLE": "numbers",
    "VARCHAR": "text",
    "DATE": "dates",
    "TIMESTAMP": "dates with times",
    "BOOLEAN": "true or false",
    "NULL": "empty",
    None: "not settled",
}


def draft_study(profiles: Sequence[Profile], unread: Sequence[Problem] = ()) -> str:
    # The cohort is the file with births or, failing that, the one with most times; a tie goes to the first.
    main = max(profiles, key=lambda p: (bool(p.named("birth", p.times)), min(len(p.times), 2), not is_rate_table(p)))
    table = guess_main_table(main)
    rates = next((p for p in profiles if p is not main and is_rate_table(p)), None)
    exposures = [text for p in profiles if p is not main and p is not rates for text in _link(p, table)]
    table.outcomes = table.outcomes or {"event": ("false", "none was found; write what marks the event")}
    sex = main.named("sex")
    if rates and (table.has_expected or not table.has_age or (rates.named("period") and not table.has_period)):
        rates = None
    sections = [
        comment(f"Written by lexisflow init. Review each line marked {GUESS}, then run lexisflow check."),
        *map(_description, profiles),
        *(comment(f"PROBLEM: left out {problem.text(with_cells=False)}") for problem in unread),
        [f"[{table.design}]", *table.lines],
        ["[covariates]", *_covariates(main, table, sex)],
        ["[outcomes]", *(line(name, value, why) for name, (value, why) in table.outcomes.items())],
        _scales(table),
        ["[exposures]", *exposures] if exposures else [],
        ["[reference]", *reference_lines(rates, table, sex)] if rates else [],
        *_analyses(main, table, ["sex"] if sex else [], rates is not None),
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _description(profile: Profile) -> list[str]:
    lines = comment(f"{profile.source['path']}: {counted(profile.rows, 'row')}")
    width = min(max((len(column.name) for column in profile.columns), default=0), 24)
    for column in profile.columns:
        in_years = column.is_time and not column.problems and column.type in ("BIGINT", "DOUBLE")
        facts = ["decimal years" if in_years else _TYPE_WORDS[column.type]]
        if column.shows_levels:
            facts[0] += f": {', '.join(map(str, column.levels))}"
        elif column.distinct:
            facts.append(f"{column.distinct:,} distinct")
        if column.missing:
            facts.append(f"{column.missing:,} missing")
        lines += comment(f"{column.name:{width}}  {'; '.join(facts)}", "  ")
        for problem in column.problems:
            lines += comment(f"PROBLEM, if it is used: {problem.cause}. {problem.remedy}", "    ")
    return lines


def _covariates(profile: Profile, table: MainTable, sex: ColumnProfile | None) -> list[str]:
    others = [c for c in profile.columns if len(c.levels) > 1 and not c.is_time and c not in (sex, *table.used)]
    lines = [line("sex", expression(sex), "from its name")] if sex else []
    return lines + [f"# {line(name_for(column.name), expression(column))}" for column in others]


def _link(profile: Profile, table: MainTable) -> list[str]:
    """Add a file of events to the outcomes. A history's lines are given back as comments, to be completed."""
    person, times = profile.named("id"), sorted(profile.times, key=lambda column: column.middle or 0)
    if not (person and times and table.has_id):
        return []
    name = name_for(PurePosixPath(profile.source["path"]).name.partition(".")[0])
    link = {"source": source_of(profile), "id": expression(person)}
    amount = next((c for c in profile.columns if c.is_number and c is not person), None)
    code = profile.named("code")
    if len(times) > 1:
        spell = {"start": expression(times[0]), "stop": expression(times[-1])}
        dose = {"intensity": expression(amount)} if amount else {}
        history = {"kind": "cumulative", **link, **spell, **dose, "breaks": [0, 1, 5]}
    elif amount and not code:
        history = {
            "kind": "latest",
            **link,
            "date": expression(times[0]),
            "value": expression(amount),
            "breaks": [0],
        }
    else:
        why = "each row is an event; add `when` to choose among them"
        name += "_linked" * (name in table.outcomes)
        table.outcomes[name] = ({**link, "date": expression(times[0])}, why)
        return []
    return [f"# {line(name, history, 'choose the breaks')}"]


def _scales(table: MainTable) -> list[str]:
    if table.design != "cohort":
        return []
    lines = ["[scales]"]
    if table.has_age:
        lines.append(line("age", {"breaks": {"from": 0, "to": 85, "by": 5}}))
    if table.has_period:
        lines.append(f"# {line('period', {'breaks': {'from': 1950, 'to': 2030, 'by': 5}})}")
    return [*lines, f"# {line('followup', {'breaks': [0, 1, 5, 10]})}"]


def _analyses(profile: Profile, table: MainTable, by: list[str], has_rates: bool) -> list[list[str]]:
    if table.design == "records":
        return [["# [analyses.odds]", '# kind = "logistic"', '# formula = "..."']]
    has_time = table.design == "cohort" or profile.named("person_years")
    kinds = ["rates"] * bool(has_time) + ["smr"] * (has_rates or table.has_expected)
    return [[f"[analyses.{kind}]", line("kind", kind), line("by", by)] for kind in kinds]
