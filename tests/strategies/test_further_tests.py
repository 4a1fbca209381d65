import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tallyflow as tf
from benchmarks.plants import plant, read_inputs
from tallyflow._faults.further_tests import likelihood_ratios
from tallyflow._faults.significance import Significance
from tallyflow._faults.sizing.solution import solve
from tallyflow._studies.reconcile import raw_tests
from tallyflow._studies.setup.setup import Setup
from tests.strategies.networks import biased_plant, line, sum_of_squares


def both_tests(model, data):
    setup = Setup(*read_inputs(model, data))
    case = setup.case(solve(setup.problem), Significance())
    return raw_tests.glr_test(setup, case), raw_tests.principal_component_test(setup, case)


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_the_statistics_follow_the_textbook_formulas(seed):
    network, model, data = biased_plant(seed)
    matrix, (glr, components) = network.matrix.toarray(), both_tests(model, data)
    total, found = sum_of_squares(matrix, data), {each["at"]: each["statistic"] for each in glr["candidates"]}
    for meter, tag in enumerate(data["tag"]):
        assert found[tag] == pytest.approx(total - sum_of_squares(matrix, data, [meter]), abs=1e-7)
    assert sum(each["z"] ** 2 for each in components["components"]) == pytest.approx(total)
    assert components["tests"] == len(matrix)


def test_glr_names_a_leak_and_its_size(cases):
    glr, _ = both_tests(cases / "recycle" / "model.yaml", cases / "recycle" / "leak.csv")
    first = glr["candidates"][0]
    assert (first["kind"], first["at"], first["size"], glr["passed"]) == (
        "leak",
        "B",
        pytest.approx(3),
        False,
    )
    assert glr["limit"] == pytest.approx(stats.chi2.isf(1 - 0.95 ** (1 / 11), 1))


def test_the_components_of_two_balances_are_their_difference_and_their_sum():
    # The imbalances are -6 and 6, each with variance 2, and their correlation is -1/2.
    _, test = both_tests(*line([100, 106, 100]))
    wide, narrow = test["components"]
    assert (wide["variance"], narrow["variance"]) == pytest.approx((1.5, 0.5))
    assert (wide["z"], narrow["z"]) == pytest.approx((np.sqrt(24), 0))
    assert list(wide["contributions"].values()) == pytest.approx([np.sqrt(6)] * 2)
    assert (wide["passed"], narrow["passed"], test["passed"]) == (False, True, False)


def test_two_meters_on_a_variable_are_named_as_a_pair():
    data = pd.DataFrame({"tag": ["A", "B"], "variable": "x", "value": [1, 9], "sigma": 1})
    _, test = both_tests(tf.Model.from_dict({"variables": {"x": {}}}), data)
    assert test["components"][0]["contributions"] == pytest.approx({"A against B": 8 / np.sqrt(2)})


def test_without_redundancy_neither_has_a_verdict():
    assert [test["passed"] for test in both_tests(*line([100, np.nan]))] == [None, None]


def test_a_large_plant_gets_a_bounded_answer():
    network = plant(1200, unmeasured=0)
    glr, components = both_tests(network.model(), network.table(network.readings(np.random.default_rng(0))))
    assert (len(glr["candidates"]), glr["tests"], components) == (100, 1200, None)


def agrees(hits, share, trials):
    """Within 3.5 standard errors of a share that others found in so many trials."""
    pooled = (hits.sum() + share * trials) / (hits.size + trials)
    return abs(hits.mean() - share) <= 3.5 * np.sqrt(pooled * (1 - pooled) * (1 / hits.size + 1 / trials))


@pytest.mark.parametrize("name", ["nj_exchanger_bypass", "mitsas_12_streams", "serth_heenan_steam"])
@pytest.mark.slow
def test_power_matches_valles_monte_carlo_table(outside, name):
    published, trials = json.loads((outside / "single_bias_power.json").read_text())["cases"][name], 2500
    setup = Setup(*read_inputs(outside / name / "model.yaml", outside / name / "true.csv"))
    problem, rng, count = setup.problem, np.random.default_rng(0), setup.problem.meter_count
    truth = solve(problem)
    glr_limit = Significance(published["glr_alpha"]).critical_z(count) ** 2
    global_limit = Significance(published["global_test_alpha"]).critical_chi_square(truth.fit.dof)

    def simulate(biases):
        readings = problem.readings + problem.sigma * (rng.standard_normal((trials, count)) + biases)
        _, scores, statistics = truth.plain.linearised.adjust(readings.T)
        ratios = scores[:count].T ** 2 / truth.plain.information[:count]
        # The batch gives what the test gives for one data set.
        one = likelihood_ratios(
            setup.case(solve(replace(problem, readings=readings[0]), truth), Significance())
        )
        assert one.statistics[np.argsort(one.faults)][:count] == pytest.approx(ratios[0], abs=1e-8)
        return ratios, statistics > global_limit

    alarms = []
    for meter, tag in enumerate(setup.readings.meters.tags):
        sizes = rng.choice([-1, 1], trials) * rng.uniform(2, 7, trials)
        ratios, alarm = simulate(np.outer(sizes, np.arange(count) == meter))
        to_beat = np.maximum(np.delete(ratios, meter, axis=1).max(axis=1) * (1 + 1e-7), glr_limit)
        assert agrees(ratios[:, meter] > to_beat, published["glr_power"][tag], trials), tag
        alarms.append(alarm)
    assert agrees(np.array(alarms), published["global_test_power"], trials * count)
    assert agrees(simulate(0)[1], published["global_test_false_alarm"], trials)
