"""No green verdict over bad values, and nobody blamed for noise."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tallyflow._studies.remedies import DO_NOT_RELY
from tests.dynamics.plants import (
    FAULTS,
    errors_in_sigmas,
    one_tank,
    one_tank_truth,
    read,
    run,
    spoilt,
    stamps,
)
from tests.dynamics.test_faults import MODEL, TRUTH


def tanks_in_series(seed, tanks):
    """Each flow has two meters, so that any one fault can be told. Gives the model and 61 times of true values."""
    random, hours = np.random.default_rng(seed), np.linspace(0, 24, 61)
    pace, phase = random.uniform(0.15, 0.4, (2, tanks + 1, 1)) * [[[1]], [[20]]]
    flows, passed = 50 + 15 * np.sin(pace * hours + phase), -15 / pace * np.cos(pace * hours + phase)
    truth = {f"s{each}.flow": flow for each, flow in enumerate(flows)}
    truth |= {f"T{each}.level": 8 + (passed[each] - passed[each + 1]) / 100 for each in range(tanks)}
    meters = {f"L{each}": {"variable": f"T{each}.level", "sigma": 0.02} for each in range(tanks)}
    for each in range(2 * tanks + 2):
        meters[f"F{each}"] = {"variable": f"s{each // 2}.flow", "sigma": float(random.uniform(0.5, 1.5))}
    model = {
        "units": {"flow": "m3/h"},
        "streams": {f"s{each}": {} for each in range(tanks + 1)},
        "equipment": {
            f"T{each}": {"type": "tank", "area": 100, "in": f"s{each}", "out": f"s{each + 1}"}
            for each in range(tanks)
        },
        "meters": meters,
    }
    return model, pd.DataFrame(truth, stamps(hours))


PLANTS = {"seed": st.integers(0, 10**6), "tanks": st.integers(1, 2)}


@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    **PLANTS,
    fault=st.sampled_from(FAULTS),
    first=st.integers(8, 25),
    meter=st.integers(0, 3),
    trusted=st.booleans(),
)
def test_any_fault_is_named_or_the_result_says_not_to_rely_on_it(seed, tanks, fault, first, meter, trusted):
    (model, truth), tag = tanks_in_series(seed, tanks), f"F{meter}"
    data = read(truth, model["meters"], seed)
    data[tag] = spoilt(data[tag], fault, first, first + 25, 15 * model["meters"][tag]["sigma"], seed)
    model["meters"][tag]["trusted"] = trusted
    result = run(model, data)
    assert result.verdict != "consistent"
    assert (result.advice[0] == DO_NOT_RELY) == (result.verdict == "inconsistent")
    if not trusted:
        assert tag in {name for error in result.gross_errors for name in (error.at, *error.equivalent)}
    if result.verdict == "corrected" and not trusted:
        assert errors_in_sigmas(result, truth).abs().max().max() < 6
    for name, given_meter in model["meters"].items():
        variable = given_meter["variable"]
        moved = (result.readings[name] - result.values[variable]) / np.hypot(
            given_meter["sigma"], result.sigmas[variable]
        )
        assert result.meters.at[name, "status"] != "ok" or moved.abs().max() < 7


@settings(max_examples=6, deadline=None, derandomize=True, phases=[Phase.generate])
@given(**PLANTS, times=st.floats(2, 4), correlation=st.sampled_from([0, 0.5]))
def test_sigmas_that_are_too_small_are_measured_and_nobody_is_blamed(seed, tanks, times, correlation):
    model, truth = tanks_in_series(seed, tanks)
    result = run(model, read(truth, model["meters"], seed, times, correlation))
    assert (result.verdict, result.gross_errors, result.advice[0]) == ("inconsistent", (), DO_NOT_RELY)
    (told,) = (line for line in result.advice if line.startswith("The imbalances are about"))
    assert float(told.split()[4]) == pytest.approx(times, rel=0.3)


def test_a_fault_is_still_found_in_such_noise():
    data = read(TRUTH, MODEL["meters"], 3, times=3, correlation=0.5)
    data["FI-2"] += 25 * (data.index >= 40)
    (error,) = run(MODEL, data).gross_errors
    assert error.at == "FI-2"
    assert abs(error.size - 25) < 3 * error.sigma


def test_a_failing_stretch_is_dated_and_its_sigmas_say_so_though_the_whole_passes():
    model = one_tank(a=0.2, b=0.2, V=0.3) | {"leaks": []}
    model["meters"]["twin"] = {"variable": "a", "sigma": 0.2}
    data = read(one_tank_truth(200), model["meters"], seed=1, times=0.5)
    data.loc[40:51, "twin"] += 1.0
    for meter in model["meters"].values():
        meter["trusted"] = True
    result = run(model, data)
    assert (result.global_test.passed, result.verdict) == (True, "inconsistent")
    assert "from 2026-03-14 10:00 to 2026-03-14 12:45" in result.summary
    assert result.sigmas["a"].iloc[44] > 1.5 * result.sigmas["a"].iloc[20]
