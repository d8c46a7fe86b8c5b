"""Labels, wide tables, the outcomes' sections and figures as files, on a registry of thirty sites."""

import io
import re
from html import unescape
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from rich.console import Console

from lexisflow.core.errors import StudyError
from lexisflow.report import formatting
from lexisflow.report.export.figures import _scaled
from lexisflow.study.load import load_study
from lexisflow.terminal.summary import show_results
from tests.report.publishing import publish_study
from tests.studies import write_study

SITES = [f"site{number}" for number in range(30)]
MARKUP = "=<b>&[red]{{ 7 * 7 }}</text>"
REGISTRY = f"""
grouped = {{ source = "cells.csv", period = "year", person_years = "years" }}
covariates = {{ sex = "sex" }}
outcomes = {{ {", ".join(f'{site} = "{site}"' for site in SITES)} }}
[labels]
outcomes = {{ site0 = "lung cancer", site1 = "{MARKUP}" }}
variables = {{ period = "year of diagnosis" }}
levels.sex = {{ F = "women", M = "men", missing = "sex unknown" }}
totals.sex = "everyone"
[analyses]
yearly = {{ kind = "rates", by = ["sex", "period"], totals = ["sex"] }}
overall = {{ kind = "rates", by = ["sex"] }}
"""
AREAS = """
grouped = { source = "cells.csv", person_years = "years", expected = { death = "expected" } }
covariates = { area = "area", smoker = "smoker" }
outcomes = { death = "deaths" }
[labels]
variables.smoker = "smoking"
levels = { smoker = { true = "smokers", false = "non-smokers" }, area = { 7 = "Seven <Oaks>", 0 = "Hamlet" } }
[analyses]
areas = { kind = "funnel", units = "area", target = 1 }
pooled = { kind = "mantel_haenszel", exposure = "smoker" }
model = { kind = "poisson", formula = "smoker" }
"""
AREA_CELLS = pd.DataFrame(
    {
        "area": np.repeat(range(12), 2),
        "smoker": [False, True] * 12,
        "expected": np.repeat([0.05, *range(30, 140, 10)], 2),
        "deaths": [
            1,
            2,
            *(count for size in range(30, 140, 10) for count in (size - 10, size + 10 + 200 * (size == 90))),
        ],
        "years": 1000,
    }
)


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    cells = pd.MultiIndex.from_product([["F", "M", None], range(2010, 2015)], names=["sex", "year"]).to_frame(
        index=False
    )
    counts = np.random.default_rng(1).integers(20, 900, (len(cells), len(SITES)))
    cells = cells.assign(years=1000, **dict(zip(SITES, counts.T, strict=True)))
    return publish_study(tmp_path_factory.mktemp("registry"), REGISTRY, cells=cells), cells


@pytest.fixture(scope="module")
def areas(tmp_path_factory):
    return publish_study(tmp_path_factory.mktemp("areas"), AREAS, cells=AREA_CELLS)


def tables(handed, place):
    article = re.search(rf'<article id="{place}">(.*?)</article>', handed.html, re.DOTALL)[1]
    return [
        [
            [
                unescape(re.sub(r"<[^>]+>", "", cell)).strip()
                for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", row, re.DOTALL)
            ]
            for row in re.findall(r"<tr\b.*?</tr>", table, re.DOTALL)
        ]
        for table in re.findall(r"<table.*?</table>", article, re.DOTALL)
    ]


def svg_texts(path):
    return [element.text for element in ElementTree.parse(path).findall(".//{*}text")]


def test_every_rate_stands_under_its_year_and_beside_its_site(registry):
    handed, cells = registry
    ((_, years, *lines),) = tables(handed, "analysis-yearly")
    assert years == ["Outcome", "2010", "2011", "2012", "2013", "2014"]
    assert [line for line in lines if len(line) == 1] == [["Women"], ["Men"], ["Sex unknown"], ["Everyone"]]
    parts = [own[SITES].to_numpy().T for _, own in cells.groupby("sex", dropna=False)]
    rates = np.vstack([*parts, sum(parts) / 3])
    assert [line[1:] for line in lines if len(line) > 1] == [list(map(formatting.number, row)) for row in rates]
    assert [line[0] for line in lines[1:4]] == ["Lung cancer", MARKUP, "site2"]
    assert "These are the first" not in handed.html


def test_each_site_has_its_plot_and_every_count(registry):
    handed, cells = registry
    assert re.findall(r'<article id="outcome-(\w+)">', handed.html) == SITES
    first, second = tables(handed, "outcome-site29")
    assert (first[0], second[0]) == (["", "Women", "Men"], ["", "Sex unknown", "Everyone"])
    counts = [int(line[at]) for table, at in ((first, 1), (first, 4), (second, 1)) for line in table[2:]]
    assert counts == cells["site29"].tolist()
    text = handed.text("outcome-site0")
    assert text.startswith("Lung cancer Rates by sex and year of diagnosis For lung cancer,")
    assert "For lung cancer Rate per 1,000 person-years" in text


def test_labels_stand_in_sentences_and_the_terminal(areas):
    for name in ("pooled", "model"):
        assert re.search(r"the rate for smokers was \d+% higher than for non-smokers", areas.text(f"analysis-{name}"))
    assert "smoker =" not in areas.text("results")
    console = Console(file=io.StringIO(), width=160)
    show_results(console, areas.out)
    assert re.search(r"death +smokers +non-smokers", console.file.getvalue())


def test_labels_stay_text_and_exports_keep_the_codes(registry):
    handed, _ = registry
    assert MARKUP not in handed.html
    sheet = openpyxl.load_workbook(handed.export("study.xlsx", "xlsx", "yearly"))["yearly"]
    header, *rows = sheet.iter_rows(max_col=4, values_only=True)
    assert header == ("outcome", "outcome_label", "sex", "sex_label")
    assert list(dict.fromkeys(row[2:] for row in rows)) == [
        ("F", "women"),
        ("M", "men"),
        (None, "sex unknown"),
        (None, "everyone"),
    ]
    assert (sheet["B22"].value, sheet["B22"].data_type) == (MARKUP, "s")
    frame = pd.read_csv(handed.export("csv", "csv", "overall") / "results.overall.csv")
    assert frame["outcome_label"].unique().tolist()[:3] == ["lung cancer", f"'{MARKUP}", "site2"]
    folder = handed.export("svg", "svg", "yearly")
    assert {path.name for path in folder.glob("*.svg")} == {f"yearly-{site}.svg" for site in SITES}
    assert {f"For {MARKUP}", "women", "everyone"} <= set(svg_texts(folder / "yearly-site1.svg"))


def test_a_funnel_names_its_outliers_and_a_suppressed_figure_lacks_the_small_unit(areas):
    assert "2 of the 12 SMRs lay above the 99.8% control limits, and none below" in areas.text("analysis-areas")
    assert {"Hamlet", "Seven <Oaks>"} <= set(svg_texts(areas.export("svg", "svg") / "areas.svg"))
    hidden = areas.export("svg", "svg", min_count=5) / "areas.svg"
    shown = areas.frames(min_count=5)["areas"].dropna(subset="smr")
    assert 0 not in set(shown["area"]) and "Hamlet" not in svg_texts(hidden)
    # The legend's dots stand apart, at a fixed place.
    dots = [dot for dot in ElementTree.parse(hidden).findall(".//{*}circle") if dot.get("cy") != "-4"]
    assert len(dots) == len(shown) < 11


def test_every_figure_of_the_report_is_a_file(every_kind):
    paths = list(every_kind.export("svg", "svg").glob("*.svg"))
    assert len(paths) == len(re.findall(r'<figure|<th scope="col" class="forest"', every_kind.html))
    for path in paths:
        assert svg_texts(path) and not re.search(r"\b(nan|None|inf)\b", path.read_text(encoding="utf-8")), path


def test_paths_keep_their_shape_in_a_file():
    assert _scaled("M10,50 1e-05,100M0 25H50V75Z", 200, 40) == "M20.0 20.0 0.0 40.0M0.0 10.0H100.0V30.0Z"


def test_a_label_that_fits_no_level_is_pointed_out(areas, tmp_path):
    assert "no warnings" in areas.text("warnings")
    slip = AREAS.replace("true =", "yes =").partition("[analyses]")[0]
    assert "levels.smoker names 'yes'" in publish_study(tmp_path, slip, cells=AREA_CELLS).text("warnings")
    assert "no warnings" in publish_study(tmp_path, f'accept = ["unused_label"]\n{slip}').text("warnings")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("variables.smoker", "variables.smokr", "Did you mean 'smoker'"),
        ("variables.smoker", "outcomes.smoker", "there is no outcome 'smoker'"),
        ('"non-smokers"', '"smokers"', "would both read 'smokers'"),
        ('"smoking"', r'"a\u001b[2J"', "Give one line"),
    ],
)
def test_a_mistake_gets_its_remedy(tmp_path, old, new, message):
    with pytest.raises(StudyError, match=message):
        load_study(write_study(tmp_path, AREAS.replace(old, new), cells=AREA_CELLS))
