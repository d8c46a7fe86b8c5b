"""The columns that many kinds share, and a kind's declaration of a table completed for all its columns."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from lexisflow.analyses.base import Analysis
from lexisflow.core.declared import EVENTS, PEOPLE, Column, Table
from lexisflow.core.outline import Outline, Variable
from lexisflow.core.tables import COMMON_COLUMNS as MEANINGS

_SHARED = {
    "outcome": Column("outcome", MEANINGS["outcome"]),
    "summed_over": Column("summed_over", "The variables that this row is the total over."),
    "person_years": Column("amount", MEANINGS["person_years"], "person-years", shown="spare"),
    "observed": Column("count", MEANINGS["observed"], counts=EVENTS),
    "persons": Column("count", "People with any time at risk.", counts=PEOPLE),
    "expected": Column("amount", MEANINGS["expected"]),
    "std_error": Column("std_error", MEANINGS["std_error"], "standard error", shown="working"),
    "p_value": Column("p_value", MEANINGS["p_value"], "P value"),
    "baseline": Column("baseline", MEANINGS["baseline"]),
    "note": Column("note", MEANINGS["note"]),
    "test": Column("test", MEANINGS["test"]),
    "statistic": Column("number", MEANINGS["statistic"]),
    "df": Column("number", MEANINGS["df"], "df"),
}


def variable_comment(variable: Variable) -> str:
    if variable.banded:
        return f"The lower bound of the band of {variable.name}: -inf before the first break, NULL if unknown."
    return f"The level of the {variable.role} {variable.name}."


def completed(analysis: Analysis, outline: Outline, declared: Table, names: Iterable[str]) -> Table:
    """With a `Column` for each of `names`, in their order. NAME_ci_low and NAME_ci_high are NAME's limits."""
    known: dict[str, Column] = dict(_SHARED)
    if outline.design == "records":
        known["observed"] = replace(known["observed"], label="cases")
    named = {name for names in analysis.variables().values() for name in names}
    for name, variable in outline.variables.items():
        if name not in known or (name in named and name not in MEANINGS):
            known[name] = Column("variable", variable_comment(variable))
        if variable.mean:
            known.setdefault(variable.mean, Column("number", f"The person-time-weighted mean of {name}."))
    for name, column in {**analysis.columns, **declared.columns}.items():
        known[name] = Column("other", column) if isinstance(column, str) else column
    columns = {name: known.get(name) or _limit(name, declared.estimate, known) for name in names}
    return replace(declared, columns=columns)


def _limit(name: str, estimate: str, known: Mapping[str, Column]) -> Column:
    owner, marked, end = f"_{name}".rpartition("_ci_")
    if not marked or end not in ("low", "high") or (owner and owner[1:] not in known):
        raise ValueError(f"the column {name} is not declared: add it to the kind's `columns`")
    meaning = f"{'Lower' if end == 'low' else 'Upper'} confidence limit of {owner[1:] or 'the main estimate'}."
    return Column("low" if end == "low" else "high", meaning, of=owner[1:] or estimate)
