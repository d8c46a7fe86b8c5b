"""Suppression in person_time. It yields to all the other tables, so that a report and an export agree."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from lexisflow.core.tables import PERSON_TIME
from lexisflow.report.disclosure.cells import FinestCells
from lexisflow.report.disclosure.counts import is_small
from lexisflow.report.disclosure.protection import Flags
from lexisflow.report.disclosure.settling import Settled
from lexisflow.report.published import Mask, Published


def person_time_mask(published: Published, cells: FinestCells, settled: Sequence[Settled], min_count: int) -> Mask:
    hidden: defaultdict[str, Flags] = defaultdict(lambda: np.zeros(len(cells.numbers), dtype=bool))
    for thing, outcomes in cells.things.items():
        basic = _hidden_cells(cells, thing, [each for each in settled if each.thing == thing], min_count)
        for outcome in outcomes.counts:
            for name in outcomes.basic(outcome):
                hidden[outcome] |= basic[name]
    touched = {outcome for outcome, flags in hidden.items() if flags.any()}
    declared = published.declared(PERSON_TIME)
    # Were the zeros shown, each hidden cell would be known to hold at least one.
    rows = (
        number
        for number, row in enumerate(published.rows(PERSON_TIME))
        if row["outcome"] in touched
        and (not row["observed"] or hidden[row["outcome"]][cells.numbers[tuple([row[n] for n in cells.variables])]])
    )
    return Mask().hide(rows, [name for name in declared.columns if name not in declared.keys])


def _hidden_cells(cells: FinestCells, thing: str, settled: Sequence[Settled], min_count: int) -> dict[str, Flags]:
    """For each basic outcome. The other tables tell no more than the count of each piece, which is their cover."""
    outcomes = cells.things[thing]
    hidden = {name: np.zeros(len(cells.numbers), dtype=bool) for name in outcomes.counts if name not in outcomes.parts}
    homes = {outcome: each for each in settled for outcome in each.system.homes}
    members: defaultdict[Hashable, list[tuple[float, str, int]]] = defaultdict(list)
    for name in hidden:
        counts, home = outcomes.counts[name], homes.get(name)
        variables, pieces = home.system.homes[name] if home else ([], {})
        keys, codes = cells.groups(variables)
        for cell in np.flatnonzero(counts).tolist():
            piece = home.system.merged[pieces[keys[codes[cell]]]] if home else -1
            if home and home.moved[piece]:
                hidden[name][cell] = True
            else:
                members[id(home) if home else name, piece].append((counts[cell], name, cell))
    for found in members.values():
        found.sort()
        covered = 0.0
        for count, name, cell in found:
            if is_small(count, min_count) or is_small(covered, min_count):
                hidden[name][cell] = True
                covered += count
    return hidden
