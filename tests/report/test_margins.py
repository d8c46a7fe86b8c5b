"""Plays the reader: from every count that is shown, no small one may follow."""

import itertools

import numpy as np
import pandas as pd
import pytest

from lexisflow.engines.database import Database
from lexisflow.report.disclosure import elimination
from lexisflow.report.disclosure.margins import Margins
from lexisflow.report.published import Published

MINIMUM = 5


def decide(cells, *stages):
    """Whether each cell of each margin is hidden, with the finest cells that it sums."""
    variables = [name for name in cells if name not in ("outcome", "observed")]
    with Database() as db:
        db.put("results.person_time", cells)
        db.put("meta.variables", pd.DataFrame({"name": variables}))
        margins = Margins(Published(db), MINIMUM)
        assert all(margins.decide(stage) for stage in stages)
    found = {}
    for margin in dict.fromkeys([(), *itertools.chain(*stages)]):
        for (outcome, *levels), part in cells.groupby(["outcome", *margin]):
            cell = margin, outcome, tuple(levels)
            found[cell] = margins.is_hidden(cell), cells.index.isin(part.index).astype(float)
    return found


def hidden(found):
    return {(outcome, *levels) for (_, outcome, levels), (is_hidden, _) in found.items() if is_hidden}


def one_way(**counts):
    rows = [(name, level, count) for name, found in counts.items() for level, count in enumerate(found)]
    return pd.DataFrame(rows, columns=["outcome", "a", "observed"])


@pytest.mark.parametrize(
    ("counts", "levels"),
    [
        ([5, 0, 40], []),
        ([3, 9, 40, 0], [0, 1]),
        ([3, 4, 40], [0, 1]),
        # The total would show that the two hold one each.
        ([1, 1, 6, 40], [0, 1, 2]),
        # Six events in six cells, so the zeros must not be told from them.
        ([1, 1, 1, 1, 1, 1, 0, 0], range(8)),
    ],
)
def test_the_least_that_covers_a_small_count_is_hidden(counts, levels):
    assert hidden(decide(one_way(death=counts), [("a",)])) == {("death", level) for level in levels}


def test_a_cause_cannot_be_had_from_all_deaths_less_the_others():
    cells = one_way(death=[50, 61], cancer=[30, 40], heart=[19, 19], rare=[1, 2], unrelated=[17, 23])
    assert {cell[0] for cell in hidden(decide(cells, [("a",)]))} == {"rare", "heart"}


@pytest.mark.parametrize("seed", range(4, 12))
def test_no_small_count_follows_from_those_shown(seed):
    random = np.random.default_rng(seed)
    cells = pd.DataFrame(itertools.product("xy", range(2), range(3), range(4)), columns=["outcome", *"abc"])
    cells["observed"] = random.poisson(random.gamma(0.8, random.choice([2, 8, 25]), len(cells)))
    parts = len(cells)
    total = cells.groupby(list("abc"), as_index=False)["observed"].sum().assign(outcome="all")
    cells = pd.concat([cells, total], ignore_index=True)
    tables = [("a",), ("b",), ("c",), ("a", "b"), ("b", "c"), ("a", "c")]
    tables = [tables[at] for at in random.permutation(6)[: random.integers(1, 7)]]
    found = decide(cells, tables, [("a", "b", "c")])

    unit = np.eye(len(cells))
    identities = [unit[parts + at] - unit[at] - unit[len(total) + at] for at in range(len(total))]
    known = np.array([*identities, *(row for is_hidden, row in found.values() if not is_hidden)])
    small = [(is_hidden, row) for is_hidden, row in found.values() if 0 < row @ cells["observed"] < MINIMUM]
    unexplained = unit - np.linalg.pinv(known) @ known
    assert small
    assert all(is_hidden and np.abs(row @ unexplained).max() > 1e-6 for is_hidden, row in small)
    # The report leaves out the finest table, and must hide what the export does.
    assert all(found[cell][0] == is_hidden for cell, (is_hidden, _) in decide(cells, tables).items())


def test_too_much_work_hides_the_rest(monkeypatch):
    monkeypatch.setattr(elimination, "MOST_WORK", 0)
    assert len(hidden(decide(one_way(death=[3, 9, 40, 50]), [("a",)]))) == 4
