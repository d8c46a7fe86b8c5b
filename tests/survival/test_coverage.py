"""Seeded simulations: how often the 95% limits hold the truth."""

import os

import numpy as np
import pytest
from scipy import integrate, linalg

from epi_udfs.survival.cox import fit_hazards
from epi_udfs.survival.curves import restricted_mean, with_limits
from epi_udfs.survival.multistate import occupancy
from epi_udfs.survival.prediction import Baseline, People
from epi_udfs.survival.rank_tests import stratified_log_rank
from epi_udfs.survival.relative import Patients, RateTable, relative_survival, weighted_means
from epi_udfs.survival.risk_sets import RiskSets
from epi_udfs.survival.timeline import Timeline

pytestmark = pytest.mark.slow

RUNS = int(os.environ.get("LEXISFLOW_SIMULATIONS", "100"))
# The unit of time in which the multistate simulation is counted, as a fraction of a year.
GRAIN = 1000


def covered(draw, truth, logged):
    """`draw` gives estimates and their errors. Those marked in `logged` have limits on the log scale."""
    random = np.random.default_rng(11)
    estimate, error = np.array([draw(random) for _ in range(RUNS)]).transpose(1, 0, 2)
    _, low, high = with_limits(estimate, error, 0.95, np.inf)
    shares = np.where(logged, (low < truth) & (truth < high), np.abs(estimate - truth) < 1.96 * error).mean(axis=0)
    print(f"Coverage in {RUNS:,} runs: {shares}")
    # Three standard errors of the simulation to either side.
    assert (np.abs(shares - 0.95) < 3 * np.sqrt(0.95 * 0.05 / RUNS)).all(), shares


def test_cox_survival_for_a_profile_an_average_and_a_difference():
    def draw(random, size=250):
        x = random.normal(size=size)
        treated, stratum = random.random(size) < 1 / (1 + np.exp(-x)), random.integers(0, 2, size)
        wait = random.exponential(np.exp(0.5 * treated - x) / (0.2 + 0.2 * stratum))
        stop, matrix, present = np.minimum(wait, random.uniform(0, 8, size)), np.c_[treated, x], np.ones(size, bool)
        fit = fit_hazards(Timeline.of(0 * stop, stop, 1 * (stop == wait), stratum), matrix, strata=stratum)
        baseline, time = Baseline.of(fit, matrix, stratum, present), np.array([2.0])
        on, off = (People(np.c_[np.full(size, level), x], stratum, np.ones(size), present) for level in (1, 0))
        one = People(np.array([[1, 0.5]]), np.array([0]), np.ones(1), present[:1])
        return np.r_[baseline.survival(one, 0, time), baseline.survival(on, 0, time, off)].reshape(3, 2).T

    x, weights = np.polynomial.hermite_e.hermegauss(60)
    on, off = (np.mean(np.exp(-np.outer([0.4, 0.8], np.exp(x + b))) @ weights) / weights.sum() for b in (-0.5, 0))
    covered(draw, [np.exp(-0.4), on, on - off], [True, True, False])


def test_occupancy_and_sojourn_with_recovery_and_delayed_entry():
    rates = np.array([[-0.4, 0.3, 0.1], [0.2, -0.5, 0.3], [0, 0, 0]])

    def draw(random, size=200):
        entry, end = random.uniform(-2, 1, size).clip(0), random.uniform(2, 6, size)
        time, state, rows = np.zeros(size), 1 * (random.random(size) < 0.2), []
        while len(time):
            leaving = -rates[state, state]
            moved = time + random.exponential(1 / leaving)
            to = np.where(random.random(len(time)) < rates[state, 2] / leaving, 2, 1 - state)
            ends = np.ceil(np.array([np.maximum(time, entry), np.minimum(moved, end)]) * GRAIN)
            rows.append(np.array([state, *ends, (to + 1) * (moved < end)], dtype=int)[:, ends[0] < ends[1]])
            going = (moved < end) & (to < 2)
            time, state, entry, end = moved[going], to[going], entry[going], end[going]
        state, *episodes = np.hstack(rows)
        sets = {n: RiskSets.from_episodes(*(part[state == n] for part in episodes), 3) for n in (0, 1)}
        found = occupancy(sets, 3, 0, np.array([3 * GRAIN]), setting_out=1)
        return (
            np.r_[found.probability[0], found.sojourn[0] / GRAIN],
            np.r_[found.probability_error[0], found.sojourn_error[0] / GRAIN],
        )

    whole = linalg.expm(3 * np.block([[rates, np.eye(3)], [np.zeros((3, 6))]]))
    covered(draw, [0.8, 0.2] @ whole[:2], True)


def test_restricted_means_and_the_stratified_log_rank_test():
    def sets(random, rate, size):
        wait, end = random.exponential(1 / rate, size), random.uniform(0, 8, size)
        return RiskSets.from_episodes(np.zeros(size), np.minimum(wait, end), 1 * (wait < end))

    def draw(random):
        mean, error = restricted_mean(sets(random, 0.3, 150), 0, 4)
        # The groups differ only in how they are spread over the strata.
        strata = [{0: sets(random, rate, n), 1: sets(random, rate, 80 - n)} for rate, n in ((0.1, 20), (0.6, 60))]
        return [mean, np.sqrt(stratified_log_rank(strata, 2).statistic)], [error, 1]

    covered(draw, [(1 - np.exp(-1.2)) / 0.3, 0], False)


def test_standardised_and_conditional_net_survival_and_crude_mortality():
    other, excess, weights = np.array([0.02, 0.12]), np.array([0.1, 0.25]), np.array([0.3, 0.7])
    table = RateTable(np.zeros(1), np.zeros(1), other[:, None, None])

    def draw(random, size=500):
        old = random.integers(0, 2, size)
        wait, end = random.exponential(1 / (other + excess)[old]), random.uniform(2, 10, size)
        zero = np.zeros(size)
        patients = Patients(np.arange(size), zero, np.minimum(wait, end), wait < end, zero, zero, old, old)
        # From the first of five years on.
        values = weighted_means(relative_survival(patients, table, np.arange(11) / 2, 2, first=2), weights)
        names = ("net_survival", "risk_disease", "years_lost_disease")
        return [[values[name + part][-1, 0] for name in names] for part in ("", "_error")]

    def risk(time):
        return weights @ (excess / (other + excess) * -np.expm1(-(other + excess) * time))

    covered(draw, [weights @ np.exp(-4 * excess), risk(4), integrate.quad(risk, 0, 4)[0]], [True, False, False])
