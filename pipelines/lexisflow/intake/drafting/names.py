"""What registries tend to call their columns."""

import re

# Each is matched against a name's words joined by underscores, with one at each end.
_PATTERNS = {
    "id": r"^_(p?id|pnr|cpr|lopnr|seqno|(person|patient|subject|study|record)_?(id|no|nr|number)?|\w+_id)_$",
    "birth": r"birth|born|_dob|_yob_|_bdate|_bth",
    "entry": r"entry|enter|_doe_|start|begin|began|enrol|recruit|baseline|index|_from_|_date_?in_",
    "exit": r"exit|_dox_|_end|stop|last|censor|_to_|until|_date_?out_",
    "death": r"death|died|dead|_dod_|_dodth_",
    "time": r"date|dat_|_dt_|_on_|_dx_|_seen_",
    "status": r"status|stat_|event|fail|death|died|dead|outcome|^_(case|d)_$",
    "duration": r"^_(time|futime|days|years|months|surv\w*|follow_?up\w*)_$",
    "age_in": r"^_(age_?(in|at_entry|entry)|entry_age)_$",
    "age_out": r"^_(age_?(out|at_exit|exit)|exit_age)_$",
    "sex": r"^_(sex|gender|koen|kon|sexe|geschlecht)_$",
    "age": r"^_(a|agr|age_?(group|grp|band|class)?)_$",
    "period": r"^_(p|per|period|year|yr|calendar\w*)_$",
    "rate": r"^_(rt|mx)_$|rate",
    "count": r"^_(d|dt|deaths|cases|events|observed|count)_$",
    "person_years": r"^_(y|py|pyrs?|person_?years|pop|population|risk)_$",
    "expected": r"^_(e|exp|expected)_$",
    "code": r"icd|code|cause|diag",
}
TIME_ROLES = ("birth", "entry", "exit", "death", "time")


def suggests(name: str, *roles: str) -> bool:
    words = "_" + "_".join(re.findall(r"[^\W_]+", name)) + "_"
    return any(re.search(_PATTERNS[role], words) for role in roles)
