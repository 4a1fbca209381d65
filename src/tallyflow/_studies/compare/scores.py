"""How each strategy did on a run of trials.

Every measure is a ratio of two sums over the trials, so runs add up, and one formula gives its standard error.
"""

import time
from contextlib import suppress

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.conditioning.solution import solve
from tallyflow._faults.outcome import Outcome
from tallyflow._faults.significance import VDI_LIMIT
from tallyflow._faults.strategies import strategy_named
from tallyflow._solver.problem import Unsolvable
from tallyflow._studies.compare.plan import Scenario
from tallyflow._studies.compare.simulator import Simulator, Trial

MEASURES = (
    "overall_power",
    "average_type_1_errors",
    "perfect",
    "perfect_up_to_equivalence",
    "alarms",
    "error_left",
    "error_reduction",
    "sd_reduction",
    "coverage",
    "unsolved",
    "warned",
    "time_seconds",
)

Ratios = dict[str, tuple[float, float]]


def score_run(simulator: Simulator, run: tuple[Scenario, range]) -> Floats:
    """By strategy and measure: the sums of 1, a, b, a a, a b and b b, for the measure sum(a) / sum(b)."""
    scenario, numbers = run
    sums = np.zeros((len(simulator.plan.strategies), len(MEASURES), 6))
    for number in numbers:
        try:
            trial = simulator.draw(scenario, number)
        except Unsolvable:
            continue
        ratios = [[each.get(name, (0, 0)) for name in MEASURES] for each in _try_all(simulator, trial)]
        a, b = np.moveaxis(np.array(ratios, dtype=float), -1, 0)
        sums += np.stack([np.ones_like(a), a, b, a * a, a * b, b * b], axis=-1)
    return sums


def estimates(sums: Floats) -> tuple[Floats, Floats]:
    """Each measure and its standard error; NaN where nothing was counted."""
    count, a, b, aa, ab, bb = np.moveaxis(sums, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = a / b
        scatter = np.maximum(aa - 2 * ratio * ab + ratio**2 * bb, 0)
        return ratio, np.sqrt(scatter * count / (count - 1)) / b


def _try_all(simulator: Simulator, trial: Trial) -> list[Ratios]:
    case, started, scores = None, time.process_time(), []
    with suppress(Unsolvable):
        case = simulator.setup.case(solve(trial.problem, near=simulator.truth), simulator.significance)
    shared = time.process_time() - started
    for strategy in map(strategy_named, simulator.plan.strategies):
        started, outcome, of_values = time.process_time(), None, {}
        with suppress(Unsolvable):
            if case is not None:
                found = Outcome(case, strategy(case))
                of_values, outcome = _of_values(trial, found), found
        seconds = shared + time.process_time() - started
        scores.append(of_values | _of_blame(trial, outcome) | {"time_seconds": (seconds, 1)})
    return scores


def _of_blame(trial: Trial, outcome: Outcome | None) -> Ratios:
    """A data set with no solution counts as one in which nothing was found."""
    blamed = [] if outcome is None else outcome.faults.tolist()
    found = len(trial.planted.intersection(blamed))
    return {
        "overall_power": (found, len(trial.planted)),
        "average_type_1_errors": (len(blamed) - found, 1),
        "perfect": (outcome is not None and trial.planted == set(blamed), 1),
        "perfect_up_to_equivalence": (outcome is not None and trial.is_equivalent(blamed), 1),
        "unsolved": (outcome is None, 1),
    }


def _of_values(trial: Trial, outcome: Outcome) -> Ratios:
    """Errors are counted in the meters' sigmas, so that flows and temperatures can be added."""
    problem, read = trial.problem, trial.problem.weighed
    errors = np.abs(outcome.optimum.values - trial.truth)
    before = np.abs(problem.readings - trial.truth[problem.variable])[read] / problem.sigma[read]
    after = errors[problem.variable[read]] / problem.sigma[read]
    spread_before, spread_after = float(np.sqrt(np.mean(before**2))), float(np.sqrt(np.mean(after**2)))
    is_uncertain = outcome.sigmas > 1e-6 * trial.sound.linearised.layout.variable_scale
    is_covered = is_uncertain & (errors <= VDI_LIMIT * outcome.sigmas)
    return {
        "alarms": (bool(len(outcome.faults)) or outcome.verdict == "inconsistent", 1),
        "error_left": (after.sum(), len(read)),
        "error_reduction": (before.sum() - after.sum(), before.sum()),
        "sd_reduction": (spread_before - spread_after, spread_before),
        "coverage": (is_covered.sum(), is_uncertain.sum()),
        "warned": (bool(outcome.finding.warnings), 1),
    }
