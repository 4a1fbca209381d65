"""On readings with noise alone: false alarms at most alpha of the time, and intervals that cover 95 %."""

from dataclasses import replace

import numpy as np
import pytest

import tallyflow as tf
from benchmarks.plants import plant
from tallyflow._faults.outcome import Outcome
from tallyflow._faults.significance import Significance
from tallyflow._faults.sizing.solution import solve
from tallyflow._faults.strategies import strategy_named
from tallyflow._readers.options import ReadOptions
from tallyflow._studies.setup.data_set import read_single_set
from tallyflow._studies.setup.setup import Setup

TRIALS = 3000
MARGIN = 2.5 * (0.05 * 0.95 / TRIALS) ** 0.5  # of a rate near 0.05, from sampling


@pytest.mark.parametrize("strategy", ["none", "imt", "auto"])
@pytest.mark.slow
def test_false_alarms_and_coverage(strategy):
    network, rng = plant(24, seed=5), np.random.default_rng(0)
    setup = Setup(
        *read_single_set(network.model(), network.table(network.flows[network.measured]), None, ReadOptions())
    )
    base, alarms, covered = solve(setup.problem), 0, []
    for _ in range(TRIALS):
        case = setup.case(solve(replace(setup.problem, readings=network.readings(rng)), base), Significance())
        outcome = Outcome(case, strategy_named(strategy)(case))
        is_plain = np.array_equal(outcome.optimum.values, case.solution.optimum.values)
        alarms += not outcome.global_test.passed if strategy == "none" else not is_plain
        known = np.isfinite(outcome.values)
        covered.append(np.mean(np.abs(outcome.values - network.flows)[known] <= 1.96 * outcome.sigmas[known]))
    assert 0.02 < alarms / TRIALS <= 0.05 + MARGIN
    assert np.mean(covered) == pytest.approx(0.95, abs=MARGIN)


def test_limits_of_the_tests():
    # The thesis's Sidak limit for 32 meters, and table values.
    assert Significance().critical_z(32) == pytest.approx(3.155, abs=1e-3)
    assert Significance(correction="bonferroni").critical_z(10) == pytest.approx(2.807, abs=1e-3)
    assert Significance().global_test(22.45, 5).vdi_quality == pytest.approx(22.45 / 11.0705, rel=1e-4)


def test_mimt_keeps_the_steps_of_the_thesis(cases):
    folder = cases / "hydrocracker"
    steps = tf.reconcile(folder / "model.yaml", folder / "analysis1_trusted.csv", "mimt").steps
    assert (steps["at"][1], steps["outcome"][1]) == ("T20", "put back")
    assert steps["statistic"][1] == pytest.approx(4.097, abs=0.003)
    assert "plausible range of T2" in steps["reason"][1]
