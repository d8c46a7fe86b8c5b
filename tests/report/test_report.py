import re
from html.parser import HTMLParser

import pandas as pd
import pytest

from lexisflow.report import sections
from lexisflow.report.html import write_report
from tests.report.publishing import publish_study

# Doll and Hill's British doctors, from Breslow and Day, Statistical Methods in Cancer Research II.
DOCTORS = pd.DataFrame(
    {
        "age": ["35-44", "45-54", "55-64", "65-74", "75-84"] * 2,
        "smoker": ["yes"] * 5 + ["no"] * 5,
        "deaths": [32, 104, 206, 186, 102, 2, 12, 28, 28, 31],
        "years": [52407, 43248, 28612, 12663, 5317, 18790, 10673, 5710, 2585, 1462],
    }
)
GROUPED = """
grouped = { source = "cells.csv", person_years = "years", age = "age" }
covariates = { smoker = "smoker" }
outcomes = { coronary_death = "deaths" }
[analyses]
pooled = { kind = "mantel_haenszel", exposure = "smoker", strata = ["age"] }
reversed = { kind = "poisson", formula = "C(age) + smoker", baseline = { smoker = "yes" } }
crossed = { kind = "poisson", formula = "smoker * age" }
by_age = { kind = "rates", by = ["age", "smoker"] }
"""
MARKUP = '<img src=x onerror="alert(1)">{{ 7 * 7 }}</style></pre><script>'


def expected_study(counts):
    """A study with an outcome for each pair of observed and expected counts."""
    cells = {f"{kind}{n}": [pair[at]] for n, pair in enumerate(counts) for at, kind in enumerate("de")}
    outcomes = "\n".join(f'cause{n} = "d{n}"' for n in range(len(counts)))
    expected = "\n".join(f'cause{n} = "e{n}"' for n in range(len(counts)))
    text = f"""analyses.overall.kind = "smr"\n[grouped]\nsource = "cells.csv"
    [grouped.expected]\n{expected}\n[outcomes]\n{outcomes}"""
    return text, pd.DataFrame(cells)


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


@pytest.fixture(scope="module")
def doctors(tmp_path_factory):
    return publish_study(tmp_path_factory.mktemp("doctors"), GROUPED, cells=DOCTORS)


def test_it_opens_with_the_first_analysis_in_plain_words(doctors):
    assert doctors.text("findings").startswith(
        "Main findings For coronary death, the rate for smoker = yes was 42% higher than for smoker = no, "
        "allowing for age (rate ratio 1.42, 95% CI 1.15 to 1.76). "
        "There are signs that the ratio differs between strata (P = 0.025), so this is an average."
    )
    assert "181,467 person-years 731 events" in doctors.text("findings")


def test_a_model_is_told_by_its_first_variable_that_is_no_scale(doctors):
    text = doctors.text("analysis-reversed")
    assert "for smoker = no was 30% lower than for smoker = yes, allowing for age" in text
    assert "age 75-84 40.5 (27.8 to 59.0)" in text


def test_a_main_effect_is_not_passed_off_as_the_answer_beside_an_interaction(doctors):
    assert "no one number sums up smoker" in doctors.text("analysis-crossed")


def test_sentences_claim_no_more_than_the_intervals(tmp_path):
    text, cells = expected_study([(15, 8.33), (12, 8.33), (0, 8.33)])
    found = publish_study(tmp_path, text, cells=cells).text("findings")
    assert "15 events were observed where 8.3 were expected: 80% more than expected" in found
    assert "(SMR 1.80, 95% CI 1.01 to 2.97)" in found
    assert "12 events were observed where 8.3 were expected, a difference that chance could explain" in found
    assert "0 events were observed where 8.3 were expected: fewer than expected (SMR 0, " in found


def test_many_outcomes_are_counted_and_a_long_table_says_where_it_is_cut(tmp_path, monkeypatch):
    text, cells = expected_study([(10, 10)] * 3 + [(40, 10), (90, 10), (1, 10)])
    handed = publish_study(tmp_path, text, cells=cells)
    found = handed.text("analysis-overall")
    assert "above 1 for 2 of the 6 estimates shown, and below 1 for 1" in found
    assert "The clearest excess is for cause4 (SMR 9.00" in found
    monkeypatch.setattr(sections, "MOST_ROWS", 5)
    monkeypatch.setattr(sections, "SAMPLE_ROWS", 4)
    write_report(handed.database, handed.out / "report.html")
    found = handed.text("analysis-overall")
    assert "the first 4 of 6 rows" in found
    assert "cause3 " in found and "cause5 " not in found


def test_text_from_the_study_and_its_data_stays_text(tmp_path):
    study = f"report.title = '{MARKUP}'\n{GROUPED.split('reversed')[0]}" + GROUPED.splitlines()[-1]
    handed = publish_study(tmp_path, study, cells=DOCTORS.replace("yes", MARKUP))
    handed.alter(
        f"""create schema models;
        create table models."{MARKUP.replace('"', "")}" as select '{MARKUP}' as "<img>";
        insert into audit.warnings values ('results.pooled', '{MARKUP}');
        comment on column results.pooled.ratio is '"><img>'"""
    )
    write_report(handed.database, handed.out / "report.html")
    assert not {tag for tag, _ in Tags(handed.html).found} & {"img", "script"}
    for place in ("findings", "analysis-by_age", "warnings", "provenance", "results"):
        assert MARKUP in handed.text(place), place


def test_it_needs_nothing_but_itself(every_kind):
    tags = Tags(every_kind.html).found
    links = [found[name] for _, found in tags for name in ("href", "src") if name in found]
    places = {f"#{found['id']}" for _, found in tags if "id" in found}
    assert set(links) - places == {"data:,"}
    assert not re.search(r"<script|url\(|@import", every_kind.html)


def test_every_kind_gets_a_sentence_and_a_plot(every_kind):
    articles = re.findall(r'<article id="analysis-(\w+)">(.*?)</article>', every_kind.html, re.DOTALL)
    curves = {name for name, html in articles if 'class="line"' in html}
    forests = {name for name, html in articles if 'class="forest"' in html}
    assert curves >= {"by_age", "curves", "competing", "actuarial", "net", "fitted"}
    # A prevalence without a population is only a count.
    told = [(name, html) for name, html in articles if name != "alive"]
    assert {name for name, html in told if "<figure" not in html} - forests == set()
    assert [name for name, html in told if not re.search(r'class="finding">For [^<]*95% CI', html)] == []
    drawings = re.findall(r"<(?:path|line|circle|svg)[^>]*>", every_kind.html)
    assert not re.search(r"\b(nan|None|inf)\b", " ".join([*drawings, every_kind.text("results")]))
    assert "Number at risk" in every_kind.text("analysis-curves")
    assert "For death: Lexis surface" in every_kind.text("flow")


def test_the_methods_follow_the_study_file(every_kind):
    text = every_kind.text("methods")
    assert "restricted to age from 40 to 90" in text
    assert "rates for the same age, calendar period and sex" in text
    assert "Kaplan-Meier" in text
    # Shared by the two tables of rates, and said again for the SMRs.
    assert re.search(r"by age and smoker\. Rates [^.]* by dust\. The 95% [^.]* exact Poisson limits", text)
