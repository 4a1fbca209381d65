"""The correlation matrix of the meters' errors."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tallyflow._arrays import Ints, Sparse
from tallyflow._errors import Problems
from tallyflow._model.fields import with_suggestion
from tallyflow._model.meters.matching import find_names
from tallyflow._model.plant import Correlation, Plant
from tallyflow._wording import listing

_LARGEST_DENSE = 200
_SINGULAR = 1e-10
_NEARLY_SINGULAR = 0.02  # the least eigenvalue of a pair correlated by 0.98


def correlation_matrix(
    plant: Plant, pairs: Sequence[Correlation], tags: "pd.Index[str]", problems: Problems, warnings: list[str]
) -> Sparse | None:
    """The matrix over `tags`, or None if no two of them are correlated."""
    entries = _entries(plant, pairs, tags, problems, warnings) if pairs else {}
    if not entries:
        return None
    coefficients = [pair.coefficient for pair in entries.values()]
    upper = sparse.coo_array((coefficients, tuple(np.array(list(entries)).T)), shape=(len(tags), len(tags)))
    matrix = (upper + upper.T + sparse.eye_array(len(tags))).tocsr()
    for members, place in _unproven_groups(matrix, entries):
        block, named = matrix[members][:, members], listing(tags[members])
        if not _eigenvalues_exceed(block, _SINGULAR):
            cause = f"The correlations of {named} cannot all hold: their matrix is not positive definite."
            problems.add(cause, "Check their signs, and lower the largest.", place())
        elif not _eigenvalues_exceed(block, _NEARLY_SINGULAR):
            warnings.append(
                f"The errors of {named} are almost fully correlated, so the result leans heavily on the "
                "exact coefficients. Check them."
            )
    return matrix


def _entries(
    plant: Plant, pairs: Sequence[Correlation], tags: "pd.Index[str]", problems: Problems, warnings: list[str]
) -> dict[tuple[int, int], Correlation]:
    """The valid pairs, by their row and column above the diagonal."""
    entries: dict[tuple[int, int], Correlation] = {}
    names = np.array([name for pair in pairs for name in pair[:2]], dtype=object)
    positions = find_names(names, tags)
    # A variable that has no reading in this data set may still be named.
    is_known = ((positions >= 0) | (find_names(names, plant.variables.names) >= 0)).reshape(-1, 2)
    spots = np.sort(positions.reshape(-1, 2)).tolist()
    for pair, (first, second), known in zip(pairs, spots, is_known.tolist(), strict=True):
        subject = f"The correlation of {pair.first} and {pair.second}"
        if not all(known):
            unknown = pair.second if known[0] else pair.first
            remedy = "A correlation names two meters by their tags."
            remedy = with_suggestion(remedy, unknown, tags, len(problems))
            problems.add(f"'{unknown}' is not a meter.", remedy, pair.place())
        elif not abs(pair.coefficient) < 1:
            remedy = "Give a number between -1 and 1, both excluded."
            problems.add(f"{subject} is {pair.coefficient:g}.", remedy, pair.place())
        elif first < 0:
            warnings.append(f"{subject} is unused: one has no meter so named.")
        elif first == second:
            cause = f"'{pair.first}' is correlated with itself."
            problems.add(cause, "Name two meters.", pair.place())
        elif entries.setdefault((first, second), pair).coefficient != pair.coefficient:
            remedy = f"Keep this or the one at {entries[first, second].place()}."
            problems.add(f"{subject} is given twice, and differs.", remedy, pair.place())
    return {spot: pair for spot, pair in entries.items() if pair.coefficient}


def _unproven_groups(
    matrix: Sparse, entries: dict[tuple[int, int], Correlation]
) -> Iterator[tuple[Ints, Callable[[], str]]]:
    """The groups of correlated meters that may be nearly singular, each with the place of one of its pairs."""
    count, group_of = connected_components(matrix, directed=False)
    # Gershgorin's circles clear most groups: no eigenvalue is further from 1 than a row's other entries sum to.
    unproven = set(group_of[2 - abs(matrix).sum(axis=1) < _NEARLY_SINGULAR].tolist())
    order = np.argsort(group_of, kind="stable")
    starts = np.searchsorted(group_of[order], np.arange(count + 1))
    places = {
        group_of[first]: pair.place for (first, _), pair in entries.items() if group_of[first] in unproven
    }
    for group, place in places.items():
        yield order[starts[group] : starts[group + 1]], place


def _eigenvalues_exceed(block: Sparse, least: float) -> bool:
    if block.shape[0] <= _LARGEST_DENSE:
        return bool(np.linalg.eigvalsh(block.toarray())[0] > least)
    shifted = sparse.csc_array(block - least * sparse.eye_array(block.shape[0]))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is exactly zero
        return False
    # Pivots taken on the diagonal have the signs of the eigenvalues.
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
