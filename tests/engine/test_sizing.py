"""The estimator of a set of faults, against least squares on the faults' signatures themselves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow as tf
from tallyflow._faults.relinearisation import relinearise
from tallyflow._faults.sizing.estimator import JointEstimator, gains

BALANCES = 5
seeded = settings(max_examples=150, deadline=None, derandomize=True)
problems = st.tuples(st.integers(0, 10**6), st.integers(0, 7))


def drawn(seed, members, sets=4):
    """Signatures of -1, 0 and 1 as in a flow network, so often dependent, in units that span twelve decades."""
    rng = np.random.default_rng(seed)
    pattern = rng.choice([-1.0, 0.0, 0.0, 1.0], (sets, members, BALANCES))
    units = 10.0 ** rng.uniform(-6, 6, (sets, members))
    return pattern, units, pattern * units[:, :, None], rng.standard_normal((sets, BALANCES))


def rank(pattern):
    return np.linalg.matrix_rank(pattern) if pattern.size else 0


def projector(pattern):
    return np.linalg.pinv(pattern, rtol=1e-10) @ pattern


@seeded
@given(problems)
def test_a_batch_and_each_set_alone_fit_as_least_squares_does(problem):
    pattern, _, signatures, imbalances = drawn(*problem)
    information, score = signatures @ signatures.mT, np.einsum("sij,sj->si", signatures, imbalances)
    batch, (gain, is_regular) = JointEstimator.of(information), gains(information, score)
    for at, own in enumerate(pattern):
        explained, alone = projector(own) @ imbalances[at], JointEstimator.of(information[at])
        is_new = [rank(own[: member + 1]) > rank(own[:member]) for member in range(len(own))]
        for sizes in (batch.sizes(score)[at], alone.sizes(score[at])):
            assert sizes @ signatures[at] == pytest.approx(explained, abs=1e-9)
            assert not sizes[~np.array(is_new, dtype=bool)].any()
        assert batch.rank[at] == alone.rank == rank(own)
        assert (gain[at], is_regular[at]) == (pytest.approx(explained @ explained, abs=1e-9), all(is_new))


@seeded
@given(problems)
def test_a_further_fault_keeps_what_lies_outside_the_set_and_exactly_nothing_if_it_depends(problem):
    pattern, _, signatures, _ = drawn(*problem)
    further = np.random.default_rng(problem[0]).choice([-1.0, 0.0, 1.0], (BALANCES, 30))
    estimator = JointEstimator.of(signatures @ signatures.mT)
    left = estimator.information_left((further**2).sum(axis=0), signatures @ further)
    for own, found in zip(pattern, left, strict=True):
        assert found == pytest.approx(((further - projector(own) @ further) ** 2).sum(axis=0), abs=1e-9)
        assert (found > 0).tolist() == [rank(np.vstack([own, each])) > rank(own) for each in further.T]


@seeded
@given(problems)
def test_just_the_sizes_outside_the_span_of_the_signatures_go_unnoticed(problem):
    pattern, units, signatures, _ = drawn(*problem)
    picks = units[:, :, None] * np.eye(problem[1])
    unnoticed = JointEstimator.of(signatures @ signatures.mT).unnoticed_through(picks, 1 / units)
    for own, found in zip(pattern, unnoticed, strict=True):
        is_replaceable = [rank(np.delete(own, member, axis=0)) == rank(own) for member in range(len(own))]
        assert (found > 1e-12).tolist() == is_replaceable


def test_members_added_in_blocks_give_the_inverse_of_the_whole():
    signatures = np.random.default_rng(0).standard_normal((5, 9))
    information = signatures @ signatures.T
    first, coupling = JointEstimator.of(information[:2, :2]), information[:2, 2:]
    absorbed = first.sizes(coupling.T).T
    whole = first.followed_by(JointEstimator.of(information[2:, 2:] - coupling.T @ absorbed), absorbed)
    assert whole.covariance == pytest.approx(np.linalg.inv(information))


def test_twins_share_their_size_if_regularised():
    information, score = np.full((2, 2), 4.0), np.full(2, 40.0)
    assert JointEstimator.of(information).sizes(score).tolist() == [10, 0]
    assert JointEstimator.regularised(information).sizes(score) == pytest.approx([5, 5], rel=1e-6)


def test_a_check_by_a_meter_four_decades_coarser_is_not_taken_for_rounding():
    # Without a, only c checks b: it keeps 2 / (1e8 + 1) of its information, and is 5 of c's sigmas from it.
    model = tf.Model.from_dict(
        {
            "variables": ["a", "b", "c"],
            "equations": {"ab": "a = b", "bc": "b = c"},
            "meters": {
                "a": {"value": 103.0, "sigma": 1e-4},
                "b": {"value": 100.0, "sigma": 1e-4},
                "c": {"value": 95.0, "sigma": 1.0},
            },
        }
    )
    steps = tf.reconcile(model, strategy="imt").steps
    assert steps["at"].tolist()[:2] == ["a", "b"]
    assert steps["statistic"].iloc[1] == pytest.approx(5, rel=1e-5)


@pytest.mark.parametrize(
    ("found", "is_linear", "seen", "searches"),
    [
        ("aab", False, "", 2),
        ("abac", False, "", 3),
        ("abcdef", False, "", 4),
        ("ab", True, "", 1),
        ("ab", False, "a", 1),
    ],
)
def test_relinearising_ends_at_a_set_seen_before(found, is_linear, seen, searches):
    assert relinearise(0, lambda at: (at + 1, found[at]), is_linear, seen=map(frozenset, seen)) == searches
