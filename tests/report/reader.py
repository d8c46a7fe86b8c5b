"""Plays a reader who solves for hidden counts by linear programming.

It shares nothing with the suppression, and reads no declaration. It learns what a count sums by trying sums of
person_time against the unsuppressed table. It knows which cells are empty, which no real reader does.
"""

import itertools
import json

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

# Whole numbers that count nobody.
NOT_COUNTS = {"df", "cells", "parameters", "joinpoints", "segment"}
# Counts that `problems` checks by rule, or through a reader of their own.
OTHER_COUNTS = {"at_risk", "records", "persons"}


class Reader:
    """`cells` has one row for each finest cell: its levels, its `outcomes` (a set), and its `count`."""

    def __init__(self, cells, whole):
        self.whole = whole
        self.cells = cells[cells["count"] > 0].reset_index(drop=True)
        # Each is the cells summed, the stretch of time (scale, after, until) or None, and the count.
        self.known, self.secrets = [], []
        self._counts, self._masks = self.cells["count"].to_numpy(), {}

    def select(self, outcome, levels, kept=True):
        chosen = self._mask("outcomes", outcome) & kept
        for name, level in levels.items():
            chosen = chosen & self._mask(name, None if pd.isna(level) else level)
        return chosen

    def _mask(self, name, level):
        if (name, level) not in self._masks:
            column = self.cells[name]
            found = column.isna() if level is None else column == level
            self._masks[name, level] = np.array(
                [level in held for held in column] if name == "outcomes" else found, dtype=bool
            )
        return self._masks[name, level]

    def total(self, chosen):
        return self._counts[chosen].sum()

    def filters(self, variables):
        """What an analysis may have left out: missing values, and ages at either end."""
        gaps = [~self._mask(name, None) for name in variables if self._mask(name, None).any()]
        whole = np.ones(len(self.cells), dtype=bool)
        known = [
            np.all([whole, *some], axis=0) for n in range(len(gaps) + 1) for some in itertools.combinations(gaps, n)
        ]
        yield from known
        ages = sorted(self.cells["age"].dropna().unique()) if "age" in self.cells else []
        for low, high in itertools.combinations_with_replacement(ages, 2):
            inside = np.any([self._mask("age", age) for age in ages if low <= age <= high], axis=0)
            yield from (kept & inside for kept in known)

    def ranges(self, secrets):
        """The most that each could be. The unknowns are the cells' counts, and the curves' groups' between times."""
        sums = [*self.known, *secrets]
        timed = [(chosen, stretch) for chosen, stretch, _ in sums if stretch]
        assert len({stretch[0] for _, stretch in timed}) <= 1, "this reader follows one time scale"
        ends = np.array(sorted({np.inf, *(end for _, stretch in timed for end in stretch[1:])}))
        marks = np.array([chosen for chosen, _ in timed] or [np.ones(len(self.cells), dtype=bool)])
        _, first, group = np.unique(marks, axis=1, return_index=True, return_inverse=True)

        def row(chosen, stretch):
            if stretch is None:
                return np.r_[chosen, np.zeros(len(first) * len(ends))]
            return np.r_[
                np.zeros(len(chosen)), np.outer(chosen[first], (stretch[1] < ends) & (ends <= stretch[2])).ravel()
            ]

        ties = [row(group == n, None) - row(group == n, ("", -1, np.inf)) for n in range(len(first))]
        matrix = sparse.csr_array(np.array([*ties, *(row(chosen, stretch) for chosen, stretch, _ in self.known)]))
        values = [0] * len(ties) + [count for _, _, count in self.known]
        for chosen, stretch, _ in secrets:
            most = linprog(-row(chosen, stretch), A_eq=matrix, b_eq=values, bounds=(0, 1e6))
            assert most.status == 0, "what is shown contradicts itself"
            yield -most.fun


def finest_cells(person_time, variables, count, whole):
    """In these studies one outcome is the whole, and the others are causes that do not overlap."""
    counts = person_time.assign(count=count).groupby([*variables, "outcome"], dropna=False)["count"].sum()
    wide = counts.unstack("outcome", fill_value=0)
    causes = [name for name in wide if name != whole]
    nested = (wide[causes].sum(axis=1) <= wide[whole]).all()
    parts = {frozenset([name, *[whole] * int(nested)]): wide[name] for name in causes}
    parts[frozenset([whole])] = wide[whole] - wide[causes].sum(axis=1) * nested
    frames = [found.rename("count").reset_index().assign(outcomes=[held] * len(found)) for held, found in parts.items()]
    return pd.concat(frames, ignore_index=True)


def problems(before, after, minimum, random=None, most=24):
    """What the suppressed tables `after` give away. Both are by name, as an export has them."""
    variables = [name for name in before["meta.variables"]["name"] if name in before["person_time"]]
    things = {"events": lambda table, name="observed": table[name]}
    if "records" in before["person_time"]:
        things["non-cases"] = lambda table, name="observed": (
            table["records"] - table[name] if "records" in table else None
        )
    found = [*_plain_problems(before, after, minimum), *_people_problems(before, after, minimum)]
    for thing, count_of in things.items():
        cells = before["person_time"]
        whole = cells.groupby("outcome")["observed"].sum().idxmax()
        reader = Reader(finest_cells(cells, variables, count_of(cells), whole), whole)
        _read_accounts(reader, before, after, variables, thing)
        for analysis in before["meta.analyses"].itertuples():
            for name in (name for table in analysis.tables if (name := table.removeprefix("results.")) in after):
                found += _read(reader, name, before, after, json.loads(analysis.settings), variables, count_of, minimum)
        secrets = _secrets(reader, variables, minimum, random or np.random.default_rng(0), most)
        for (chosen, stretch, count), highest in zip(secrets, reader.ranges(secrets) if secrets else (), strict=True):
            if 1e-6 < highest < minimum - 1e-6:
                cells = reader.cells[chosen]
                where = {name: cells[name].iloc[0] for name in cells if cells[name].nunique(dropna=False) == 1}
                found.append(f"{thing} {where} {stretch}: {count} is at most {highest:g}")
    return found


def _plain_problems(before, after, minimum):
    for name, table in after.items():
        if not name.startswith("meta.") or name == "meta.inputs":
            whole = [column for column in before[name].select_dtypes("integer") if column not in NOT_COUNTS]
            counts = table[[column for column in whole if column not in set(before["meta.variables"]["name"])]]
            if ((counts.abs() > 0) & (counts.abs() < minimum)).any(axis=None):
                yield f"{name} shows a small count"
    curves = [table for table in after.values() if {"at_risk", "time"} <= set(table)]
    at_risk = pd.concat(curves or [pd.DataFrame(columns=["at_risk", "outcome"])]).dropna(subset="at_risk")
    keys = [name for name in ("outcome", "state", *before["meta.variables"]["name"]) if name in at_risk]
    for group, rows in at_risk.groupby(keys, dropna=False):
        if (np.diff(np.unique(rows["at_risk"])) < minimum).any() and rows["at_risk"].nunique() > 1:
            steps = rows.sort_values("time")["at_risk"].diff().abs()
            yield from [f"numbers at risk of {group} differ by a few"] * int(((steps > 0) & (steps < minimum)).any())


def _read_accounts(reader, before, after, variables, thing):
    flow = after["audit.flow"].query("step == 'kept'")
    for row in flow.itertuples():
        if pd.notna(count := row.events if thing == "events" else row.spells - row.events):
            reader.known.append((reader.select(row.outcome, {}), None, count))
    cells = after.get("person_time", before["person_time"].head(0)).dropna(subset="observed")
    counts = cells["observed"] if thing == "events" else cells["records"] - cells["observed"]
    for row, count in zip(cells[counts > 0].to_dict("records"), counts[counts > 0], strict=True):
        reader.known.append((reader.select(row["outcome"], {name: row[name] for name in variables}), None, count))


def _read(reader, name, before, after, settings, variables, count_of, minimum):
    """Adds what one table tells, and gives what is wrong with it."""
    truth, shown = (
        _of_events(tables[name], set(before["person_time"]["outcome"]), settings) for tables in (before, after)
    )
    keys = [column for column in variables if column in truth]
    if "term" in truth and "ci_high" in truth and "formula" in settings and "scale" not in settings:
        _read_terms(reader, shown, [column for column in variables if column in settings["formula"]])
    counts = [column for column in truth.select_dtypes("integer") if column not in {*NOT_COUNTS, *OTHER_COUNTS, *keys}]
    if "time" in truth and "observed" in counts:
        counts.remove("observed")
        _read_curve(reader, truth, shown, keys, settings)
    for column, (outcome, rows) in itertools.product(counts, truth.groupby("outcome") if counts else ()):
        if len(shown) != len(truth) or count_of(truth, column) is None:
            continue
        values = count_of(rows, column)
        told = shown.loc[rows.index, [column, *{"ci_high"} & set(shown)]].notna().any(axis=1)
        if column != "observed":
            told = shown.loc[rows.index, column].notna()
        if "baseline" in rows and "exposure" in settings:
            # A ratio gives its baseline's count back.
            strata = [rows[key] for key in keys if key != settings["exposure"]] or [rows["outcome"]]
            told |= told.groupby(strata).transform("any") & (rows[settings["exposure"]] == rows["baseline"])
        levels = [
            {k: row[k] for k in keys if k not in str(row.get("summed_over")).split(", ")}
            for row in rows.to_dict("records")
        ]
        for whose, kept in itertools.product(dict.fromkeys([outcome, reader.whole]), reader.filters(variables)):
            sums = (reader.select(whose, own, kept) for own in levels)
            if all(reader.total(chosen) == value for chosen, value in zip(sums, values, strict=True)):
                for own, value, is_told in zip(levels, values, told, strict=True):
                    (reader.known if is_told else reader.secrets).append((reader.select(whose, own, kept), None, value))
                break
        else:
            # A fit may leave out further events. It must not show that they were few.
            totals = [count for chosen, stretch, count in reader.known if not stretch and chosen.sum() > 1]
            if shown.loc[rows.index, column].notna().any() and (keys or column != "observed"):
                yield f"{name}.{column} is shown, and this reader cannot tell what it sums"
            elif told.any() and any(0 < total - values.iloc[0] < minimum for total in totals[:1]):
                yield f"{name} leaves out a few events"


def _of_events(table, outcomes, settings):
    """A move into an absorbing state is an event. Other moves and prevalent cases are no sums of cells."""
    if "within" in table:
        return table.head(0)
    if entered := next((column for column in ("state", "state_to") if column in table), None):
        moves = table[table[entered].isin(outcomes)]
        return moves.assign(outcome=moves[entered]).rename(columns={"state_from": settings["exposure"]})
    return table


def _people_problems(before, after, minimum):
    """A table of people by sex and smoking has the cells of all the others that are by nothing else."""
    keys = ["sex", "smoker"]
    tables = [
        name for name in after if {"persons", "observed", "ci_low"} <= set(after[name]) and "term" not in after[name]
    ]
    tables = [name for name in tables if set(before["meta.variables"]["name"]) & set(after[name]) <= set(keys)]
    for name in [name for name in tables if set(keys) <= set(after[name])][:1]:
        cells = before[name].query("outcome == 'death'")
        for count_of in (lambda table: table["persons"], lambda table: table["persons"] - table["observed"]):
            reader = Reader(cells.assign(count=count_of(cells), outcomes=[{"death"}] * len(cells)), "death")
            kept = after["audit.flow"].query("step == 'kept'").rename(columns={"events": "observed"})
            for table in (kept, *(after[other] for other in tables)):
                for row in (
                    table.assign(_count=count_of(table))
                    .query("outcome == 'death'")
                    .dropna(subset="_count")
                    .to_dict("records")
                ):
                    levels = {key: row[key] for key in keys if key in row and key not in str(row.get("summed_over"))}
                    reader.known.append((reader.select("death", levels), None, row["_count"]))
            secrets = _secrets(reader, keys, minimum, np.random.default_rng(0), 30)
            yield from (f"people: at most {most:g}" for most in reader.ranges(secrets) if most < minimum - 1e-6)


def _read_terms(reader, shown, names):
    """A level's standard error gives its count and the baseline's."""
    known = reader.cells[names].notna().all(axis=1).to_numpy()
    for row in shown.dropna(subset="std_error").itertuples():
        for text in (
            (row.term, row.baseline) if "=" in row.term and ":" not in row.term and pd.notna(row.baseline) else ()
        ):
            name, level = text.split("=")
            same = (
                reader.cells[name].map(lambda found: f"{found:g}" if isinstance(found, float) else str(found)) == level
            )
            chosen = reader.select(row.outcome, {}, known & same.to_numpy())
            reader.known.append((chosen, None, reader.total(chosen)))


def _read_curve(reader, truth, shown, keys, settings):
    """An estimate gives the events so far, and a count those since the time before."""
    series = ["outcome", *keys, *(column for column in ("curve", "profile", "state") if column in truth)]
    scale, start = settings.get("scale", "followup"), settings.get("start") or 0
    by_series = truth.groupby(series, dropna=False)
    truth = truth.assign(_so_far=by_series["observed"].cumsum(), _before=by_series["time"].shift().fillna(start))
    estimate = shown.filter(regex="ci_high$|^survival$|^risk$|^probability$|^cumulative_hazard$").notna().any(axis=1)
    told = shown[[*series, "time"]].assign(_estimate=estimate, _step=shown["observed"].notna())
    for row in truth.merge(told, how="left").to_dict("records"):
        levels = {key: row[key] for key in keys if key not in str(row.get("summed_over")).split(", ")}
        chosen = reader.select(row["outcome"], levels)
        (reader.known if row["_estimate"] is True else reader.secrets).append(
            (chosen, (scale, start, row["time"]), row["_so_far"])
        )
        if row["_step"] is True:
            reader.known.append((chosen, (scale, row["_before"], row["time"]), row["observed"]))


def _secrets(reader, variables, minimum, random, most):
    """Small counts of the tables and of any margin by up to two variables, and any group between shown times."""
    remainder = np.array([held == {reader.whole} for held in reader.cells["outcomes"]])
    outcomes = [*((name, True) for name in sorted(set().union(*reader.cells["outcomes"]))), (reader.whole, remainder)]
    groups = [
        reader.select(outcome, dict(zip(names, levels, strict=True)), kept)
        for names in itertools.chain(*(itertools.combinations(variables, n) for n in range(3)))
        for levels in (reader.cells[list(names)].drop_duplicates().to_numpy() if names else [()])
        for outcome, kept in outcomes
    ]
    margins = [(chosen, None, count) for chosen in groups if 0 < (count := reader.total(chosen)) < minimum]
    hidden = [secret for secret in reader.secrets if 0 < secret[2] < minimum]
    curves = list({chosen.tobytes(): (chosen, stretch[0]) for chosen, stretch, _ in reader.known if stretch}.values())
    times = sorted({0, np.inf, *(stretch[2] for _, stretch, _ in reader.known if stretch)})
    # One curve less another is a group too.
    pairs = [(a & ~b, scale) for (a, scale), (b, _) in itertools.permutations(curves, 2) if (b <= a).all()]
    steps = [(chosen, (scale, *ends), None) for chosen, scale in curves + pairs for ends in itertools.pairwise(times)]
    return [pool[at] for pool in (hidden, margins, steps) for at in random.permutation(len(pool))[: most // 3]]
