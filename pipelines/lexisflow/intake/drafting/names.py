"""What registries tend to call their columns, and their levels."""

import re

# Each is matched against a name's words joined by underscores, with one at each end.
_PATTERNS = {
    "id": r"^_(p?id|pnr|cpr|lopnr|seqno|(person|patient|subject|study|record)_?(id|no|nr|number)?|\w+_id)_$",
    "birth": r"birth|born|_dob|_yob_|_b_?(date|year|yr)|_bi_date|_bth|_geb|_naiss|_foeds|_fods",
    "entry": r"entry|enter|_doe_|start|begin|began|enrol|recruit|baseline|index|_from_|_date_?in_"
    r"|random|accept|_dobase_",
    "diagnosis": r"diag|dx_|_dg_|_doi_|incid|onset|hire",
    "exit": r"exit|_dox_|_ex_date|_end|stop|last|censor|_to_|until|_date_?out_|_dlo_|_fu_?date|follow",
    "death": r"death|died|dead|_dod_|_yod_|_dodth_|mort|deces",
    "time": r"date|dat_|_dt_|_on_|_seen_",
    "status": r"stat(us|e)?_|status|event|fail|death|died|dead|outcome|vital|alive|cens|^_(case|d|vs|delta|dth|xst)_$",
    "duration": r"time_$|^_(days|years|months|weeks|t|fu|stop|tox)_$|^_(surv|follow_?up|time|fu_|len_?fol)",
    "age_in": r"^_(age_?(in|at_entry|entry|start)|entry_age|aoe)_$",
    "age_out": r"^_(age_?(out|at_exit|exit|end)|exit_age)_$",
    "sex": r"^_(sex|gender|koen|kon|sexe|sexo|geschlecht)_$",
    "age": r"^_(a5?|agr|alder|alter|(dg_|dx_)?age_?(group|grp|gr|band|class|cat|at_\w+|dx|diag\w*|years)?(_code)?)_$",
    "period": r"^_(p5?|per|period|year|yr|calendar\w*|cp_?cat|time_period|jahr|annee|year_code)_$",
    "rate": r"^_(rt|mx|haz|hazard)_$|rate",
    "survival": r"^_(px|prob|surv\w*)_$",
    "risk": r"^_qx_$",
    "count": r"^_(d|dt|x|deaths|cases|events|obs|observed|count|ncases)_(\d+_)?$",
    "person_years": r"^_(y|py|pyrs?|p(erson)?_?years|((mean|mid(_?year)?)_?)?pop\w*|risk|exposures?|persons|people)"
    r"_(\d+_)?$",
    "behaviour": r"^_(icd_?o_?3?_)?beh(av|aviou?r)?(_code)?_",
    "trials": r"^_(n|total|trials)_$",
    "expected": r"^_(e|exp|expected)_$",
    "code": r"icd|code|cause|diag|site|topo|_u?cod_",
    "revision": r"^_(icd_?)?(rev|revision|version)_$",
    "value": r"^_(value|obs_value|n|total|number)_$",
    "label": r"name|label|group|parent|chapter|description",
    "set": r"^_(set|stratum|pair|match\w*)_$",
    "amount": r"msv|mgy|_gy_|_sv_|amount|reading",
    "intensity": r"level|dose|intens|conc|ppm",
}
TIME_ROLES = ("birth", "entry", "diagnosis", "exit", "death", "time")
SEXES = (("1", "m", "male", "males", "man", "men"), ("2", "f", "female", "females", "w", "woman", "women"))
DEAD = "dead|died|death|deceased"


def is_familiar(name: str) -> bool:
    return suggests(name, *_PATTERNS)


def suggests(name: str, *roles: str) -> bool:
    words = "_" + "_".join(re.findall(r"[^\W_]+", name)) + "_"
    return any(re.search(_PATTERNS[role], words) for role in roles)
