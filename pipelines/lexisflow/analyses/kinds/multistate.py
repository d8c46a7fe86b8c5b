"""The chance of being in each state of an exposure, or of having had an outcome, and the years spent so."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, TIME_FROM, ConditionalCurve
from lexisflow.core.declared import Column, Plot, Sentence, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline

_MOST_STATES = 30
_DESCRIPTIONS = {
    "": "The chance of being in each state at the chosen times, and the years spent there by then.",
    "_curve": "The chance of being in each state at many round times, for drawing.",
    "_moves": "The time at risk in each state, and the moves out of it.",
    "_hazards": "The cumulative hazard of each move, at the chosen times.",
    "_hazards_curve": "The cumulative hazard of each move at many round times.",
}


class Multistate(ConditionalCurve):
    """Aalen-Johansen probabilities and sojourn times, over a state exposure and absorbing outcomes."""

    kind: Literal["multistate"]
    exposure: str
    """The exposure of the kind state whose levels people move between, until one of the outcomes."""

    suffixes: ClassVar[tuple[str, ...]] = tuple(_DESCRIPTIONS)
    columns: ClassVar[Mapping[str, Column | str]] = {
        **CURVE_COLUMNS,
        "outcome": Column("outcome", "The outcomes that are the absorbing states."),
        "state": Column("key", "A level of the exposure, or an outcome."),
        "at_risk": Column("count", "People in this state and followed at this time. Missing for an absorbing state."),
        "probability": Column("share", "The Aalen-Johansen chance of being in this state at this time."),
        "sojourn": Column("number", "The mean years spent in this state from time_from to this time.", unit="years"),
        "time_from": replace(TIME_FROM, label="sojourn from"),
        "state_from": Column("key", "The state that is left.", "from"),
        "state_to": Column("key", "The state that is entered.", "to"),
        "rate": Column(
            "rate", "Moves per 1,000 person-years in the state that is left.", unit="person-years", per=1000
        ),
        "cumulative_hazard": Column("number", "The Nelson-Aalen sum of moves over people at risk, up to this time."),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "exposure": (self.exposure,)}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        levels, outcomes = outline.variables[self.exposure].states, self.chosen_outcomes(outline)
        if not levels:
            remedy = "Name an exposure with kind = \"state\". Without one, use 'cumulative_incidence'."
            yield Problem(f"'{self.exposure}' is not a state", remedy, place="exposure")
        for name in (name for name in outcomes if name in levels):
            cause = f"'{name}' is both an outcome and a level of {self.exposure}"
            yield Problem(cause, "Rename the level, or leave the outcome out of `outcomes`.", place="outcomes")
        if len(levels) + len(outcomes) > _MOST_STATES:
            cause = f"there are {len(levels) + len(outcomes):,} states, and the limit is {_MOST_STATES}"
            yield Problem(cause, "Name fewer outcomes, or group them.", place="outcomes")
        for name in (name for name in self.by if name in self.columns):
            yield Problem(f"the result has a column '{name}' of its own", "Rename the variable.", place="by")

    def method(self, outline: Outline) -> str:
        return (
            f"The probabilities of being in each state of {self.exposure}, with "
            f"{in_words(self.chosen_outcomes(outline))} as absorbing, were estimated by the Aalen-Johansen "
            f"method{in_words(self.by, ' by ')}, {self.on_scale()}{self.from_start()}. "
            "The mean time in a state is the area under its curve. "
            f"{keys.intervals_are(outline, 'on the log scale, from the Greenwood covariance')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        # People come and go between states, so their numbers at risk cannot be checked as those of one curve are.
        cells = replace(self.curve_cells(outline), at_risk="", first_of=self.chosen_outcomes(outline), entered="state")
        between = replace(cells, entered="state_to", left={self.exposure: "state_from"})
        whole = replace(between, time="", together=True)
        moves = Column("count", "Moves during follow-up.", "moves", counts=f"moves between states of {self.exposure}")
        since = replace(moves, meaning="Moves since the previous row of the curve.", unit="in the interval")
        arrivals = replace(
            since, meaning="Moves into this state since the previous row of the curve.", label="arrivals"
        )
        of_states, of_moves = ({"time": self.time_column(), "observed": count} for count in (arrivals, since))
        years = Column("amount", "Time in the state that is left, on each of its rows.", "person-years")
        sentence = Sentence("shares", text=f"the chances of the states {self.moment()} were")
        stacked = Plot("stacked", "time", along=self.scale, columns={"layer": "state"})
        drawn = {"from": "state_from", "to": "state_to", "time": "person_years", "moves": "observed"}
        return {
            "": Table("probability", of_states, cells, "States by", (self.exposure, *self.by), sentence=sentence),
            "_curve": Table("probability", of_states, cells, plots=(stacked,), place="plots"),
            "_moves": Table(
                "rate", {"observed": moves, "person_years": years}, whole, plots=(Plot("boxes", columns=drawn),)
            ),
            "_hazards": Table("", of_moves, between),
            "_hazards_curve": Table("", of_moves, between, place="plots"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.states import state_tables

        tables = state_tables(data, self, self.exposure, self.chosen_outcomes(data.outline))
        return {suffix: ResultTable(tables[suffix], text) for suffix, text in _DESCRIPTIONS.items()}
