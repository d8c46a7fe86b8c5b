"""The cohorts that Epi ships, split by Epi and survival::pyears and by the pipeline."""

import pandas as pd
import pytest

from tests.r import run_r
from tests.studies import run_study

pytestmark = pytest.mark.r

DIABETES = """
[cohort]
source = "dm.csv"
birth = "dobth"
entry = "dodm"
exit = "dox"
[covariates]
sex = "sex"
[outcomes]
death = "dodth is not null"
"""
DIABETES_LEXIS = """
data(DMlate)
write.csv(DMlate, "dm.csv", row.names = FALSE)
followed <- Lexis(entry = list(period = dodm, age = dodm - dobth, followup = 0), exit = list(period = dox),
                  exit.status = factor(!is.na(dodth), labels = c("alive", "dead")), data = DMlate, notes = FALSE)
"""


def assert_same_cells(finished, theirs, keys, figures):
    sums = ", ".join(f"sum({name})::double as {name}" for name in figures)
    ours = finished.query(f"select {', '.join(keys)}, {sums} from results.person_time group by all")
    both = ours.merge(pd.DataFrame(theirs), on=keys, how="outer", suffixes=("", "_r")).fillna(0)
    assert len(both) > 3
    for name in figures:
        assert both[name].tolist() == pytest.approx(both[f"{name}_r"].tolist(), abs=1e-6), name


@pytest.mark.slow
def test_three_scales_and_expected_counts_agree_with_split_lexis(tmp_path):
    # Epi's floats put an event on a break on either side of it, so these breaks are where no day falls.
    theirs = run_r(
        DIABETES_LEXIS
        + """
        data(M.dk)
        write.csv(M.dk, "rates.csv", row.names = FALSE)
        s <- splitLexis(splitLexis(followed, 0:100, "age"), 1995:2010, "period")
        s <- subset(splitLexis(s, c(0, 0.3, 2.7), "followup"), age + lex.dur / 2 < 100)
        cells <- data.frame(A = floor(s$age + s$lex.dur / 2), P = floor(s$period + s$lex.dur / 2),
                            sex = as.integer(s$sex), followup = timeBand(s, "followup", "left"),
                            person_years = s$lex.dur, observed = s$lex.Xst == "dead")
        cells <- transform(merge(cells, M.dk), expected = person_years * rate / 1000, sex = c("M", "F")[sex])
        aggregate(cbind(person_years, observed, expected) ~ sex + followup, cells, sum)
        """,
        ["Epi"],
        tmp_path,
    )
    more = """
        [scales]
        followup = { breaks = [0, 0.3, 2.7] }
        [window]
        age = [0, 100]
        [reference]
        source = "rates.csv"
        age = "A"
        period = "P"
        match = { sex = "case sex when 1 then 'M' else 'F' end" }
        rates = { death = "rate" }
        per = 1000
    """
    finished = run_study(tmp_path, DIABETES + more)
    assert_same_cells(finished, theirs, ["sex", "followup"], ["person_years", "observed", "expected"])
    # Carstensen's printed table.
    totals = finished.rows(
        "select sum(observed), round(sum(expected), 2) from results.person_time group by sex order by sex"
    )
    assert totals == [(1153, 747.58), (1342, 796.09)]


def test_dates_agree_with_pyears(tmp_path):
    theirs = run_r(
        """
        data(thoro)
        write.csv(thoro, "thoro.csv", row.names = FALSE)
        d <- subset(thoro, exitdat > injecdat)
        table <- pyears(Surv(as.numeric(exitdat - injecdat), exitstat == 1) ~ contrast
            + tcut(as.numeric(injecdat - birthdat), c(0:21 * 5, 200) * 365.25, 0:21 * 5)
            + tcut(as.numeric(injecdat), (1930:2000 - 1970) * 365.25, 1930:1999), d, data.frame = TRUE)$data
        setNames(data.frame(lapply(table[1:3], function(x) as.numeric(as.character(x))), table$pyears, table$event),
                 c("contrast", "age", "period", "person_years", "observed"))
        """,
        ["Epi", "survival"],
        tmp_path,
    )
    study = """
        cohort = { source = "thoro.csv", birth = "birthdat", entry = "injecdat", exit = "exitdat" }
        covariates.contrast = "contrast"
        outcomes.death = "exitstat = 1"
        scales.age.breaks = { from = 0, to = 105, by = 5 }
        scales.period.breaks = { from = 1930, to = 1999, by = 1 }
    """
    assert_same_cells(run_study(tmp_path, study), theirs, ["contrast", "age", "period"], ["person_years", "observed"])


def test_a_state_and_the_time_since_it_agree_with_cut_lexis(tmp_path):
    theirs = run_r(
        DIABETES_LEXIS
        + """
        cut <- cutLexis(followed, followed$dooad, "period", new.state = "on",
                        precursor.states = "alive", new.scale = "since")
        s <- splitLexis(cut, c(0, 1.3, 5.3), "since")
        band <- c(0, 1.3, 5.3)[findInterval(s$since + s$lex.dur / 2, c(0, 1.3, 5.3))]
        cells <- data.frame(sex = s$sex, oad = ifelse(s$lex.Cst == "on", "on", "off"), person_years = s$lex.dur,
                            since = ifelse(s$lex.Cst == "on", band, -1), observed = s$lex.Xst == "dead")
        list(cells = aggregate(cbind(person_years, observed) ~ sex + oad + since, cells, sum),
             moves = sum(cut$lex.Cst == "alive" & cut$lex.Xst == "on"))
        """,
        ["Epi"],
        tmp_path,
    )
    more = """
        [exposures]
        oad = { kind = "state", initial = "off", changes = { on = "dooad" } }
        [scales]
        since = { origin = "dooad", breaks = [0, 1.3, 5.3] }
    """
    finished = run_study(tmp_path, DIABETES + more)
    finished.rows("update results.person_time set since = -1 where oad = 'off'")
    assert_same_cells(finished, theirs["cells"], ["sex", "oad", "since"], ["person_years", "observed"])
    moves = finished.rows("select round(person_years, 2), moves from results.oad_transitions")
    assert moves == [(26_803.32, theirs["moves"]), (27_469.95, 0)]
    assert theirs["moves"] == 3129
    assert finished.rows("select sum(observed) from results.person_time group by oad order by oad") == [
        (1208,),
        (1291,),
    ]
