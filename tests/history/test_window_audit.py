import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tallyflow._faults.audit.windows import audit_windows


def sound(seed, kept=0.0, count=720, dof=3):
    shocks = np.random.default_rng(seed).standard_normal((count, dof))
    shocks[1:] *= np.sqrt(1 - kept**2)
    return (signal.lfilter([1], [1, -kept], shocks, axis=0) ** 2).sum(axis=1), np.full(count, dof)


@pytest.mark.parametrize("kept", [0.0, 0.9])
def test_sound_records_seldom_fail_however_slow_their_noise(kept):
    assert sum(not audit_windows(*sound(seed, kept), 0.05).passed for seed in range(100)) <= 2


@given(st.integers(0, 1000), st.integers(0, 680), st.integers(15, 40))
def test_a_run_of_failures_is_found_and_dated(seed, start, length):
    statistic, dof = sound(seed)
    statistic[start : start + length] = 9  # the 5 % limit is 7.8
    worst = audit_windows(statistic, dof, 0.05).stretches[0]
    assert start - 15 <= worst.start <= start and start + length <= worst.stop <= start + length + 15


def test_the_factor_is_that_of_the_imbalances():
    statistic, dof = sound(0)
    audit = audit_windows(9 * statistic, dof, 0.05)
    assert audit.is_too_often and audit.understated == pytest.approx(3, rel=0.05)
