"""What stays in doubt about each fault of a dynamic run: its dates, and its place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.change_points.onsets import OnsetSearch
from tallyflow._faults.change_points.shape_fit import Shape, ShapedFault, fitted_shape, offsets
from tallyflow._faults.sizing.innovations import InnovationFit
from tallyflow._solver.state_space.estimates import FaultCovariance
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._solver.state_space.signatures import LASTING

_MOST_ALTERNATIVES = 8
_DATES_TRIED = 40
_QUANTILES = (np.arange(100) + 0.5) / 100


class AlternativeFault(NamedTuple):
    """A fault elsewhere that would fit as well, within the noise."""

    fault: TimedFault
    sizes: Floats  # of all the faults, with this one in the other's position
    weight: float


@dataclass(frozen=True, eq=False)
class Onset:
    fault: TimedFault
    earliest: int  # the rows between which it started
    latest: int
    size_variance: float  # what the doubt about its dates adds to that of its size
    error_variance: Floats  # by row: and to that of its error there
    alternatives: list[AlternativeFault]


def onsets_of(search: OnsetSearch) -> list[Onset]:
    """In the order of the fit's faults."""
    return [
        _onset(search, fault, size) for fault, size in zip(search.fit.faults, search.fit.sizes, strict=True)
    ]


def _onset(search: OnsetSearch, fault: TimedFault, size: float) -> Onset:
    others, rows = search.without(fault), search.rows
    likely, size_variance, error_variance = np.array([fault.start]), 0.0, np.zeros(rows)
    shaped = search.shapes.get(fault, ShapedFault(fault, Shape(fault.place), rows, size, 0.0))
    for edge, date in enumerate((fault.start, fault.stop)):
        if not fault.lasts or date in (0, rows):
            continue
        if fault.stop == rows and not fault.weights:
            dates = np.union1d(np.flatnonzero(search.eligible[LASTING, :, fault.place]), date)
            sizes, gain = (each[LASTING, dates, fault.place] for each in (others.further_size, others.gain))
            widths = np.ones(len(dates))
        else:
            least, most = (fault.start + 2, rows) if edge else (0, min(fault.stop - 2, shaped.knee - 1))
            dates = np.unique((date + offsets(rows, _DATES_TRIED)).clip(least, most))
            sizes, gain = others.further(fault.place, _redated(search, shaped, edge, dates))
            widths = np.gradient(dates) if len(dates) > 1 else np.ones(1)
        gain = (gain - gain[dates == date]) / search.inflation_of(fault)
        if not edge:  # the likelihood ratio's critical value for the time of a change
            likely = dates[gain >= 2 * np.log(1 - np.sqrt(1 - search.significance.alpha))]
        weights = np.cumsum(widths * np.exp((gain - gain.max()) / 2))
        drawn = np.searchsorted(weights, _QUANTILES * weights[-1])
        errors = sizes[drawn] * _redated(search, shaped, edge, dates[drawn])
        error_variance += np.mean((errors - size * fault.profile(rows)[:, None]) ** 2, axis=1)
        size_variance += float(np.mean((sizes[drawn] - size) ** 2))
    alternatives = _alternatives(search, fault, size, others)
    return Onset(fault, int(likely[0]), int(likely[-1]), size_variance, error_variance, alternatives)


def _redated(search: OnsetSearch, shaped: ShapedFault, edge: int, dates: Ints) -> Floats:
    """By row and date: the fault's profile, were that its start (edge 0) or its stop (1)."""
    _, start, stop, _ = shaped.fault
    starts, stops = np.broadcast_arrays(*((start, dates) if edge else (dates, stop)))
    return shaped.shape.profiles(search.fit, starts, np.full(len(dates), shaped.knee), stops)


def _alternatives(
    search: OnsetSearch, fault: TimedFault, size: float, others: InnovationFit
) -> list[AlternativeFault]:
    merits, inflation = search.merits(others), search.inflation_of(fault)
    candidates = {
        search.step(profile, merits[profile, :, place].argmax(), place): float(merit)
        for (profile, place), merit in np.ndenumerate(merits.max(axis=1))
    }
    if fault.weights or (fault.lasts and fault.stop < search.rows):
        candidates |= {each.fault: each.merit for each in search.shaped([fault])}
    if fault.lasts and fault.place >= search.meters and size < 0:
        candidates |= {each.fault: each.merit for each in _level_drifts(search, fault, others)}
    own, alternatives = search.merit(fault), list[AlternativeFault]()
    least = own - search.significance.critical_chi_square(2) * inflation
    for other, merit in sorted(candidates.items(), key=lambda each: -round(each[1], 3)):
        is_new = other.place not in (fault.place, *(each.fault.place for each in alternatives))
        if merit > least and len(alternatives) < _MOST_ALTERNATIVES and is_new:
            swapped = InnovationFit(
                others.signatures, [other if each == fault else each for each in search.fit.faults]
            )
            rarer = search.rarity[other.place] - search.rarity[fault.place]
            odds = np.exp((min(merit - own, 0) / inflation - rarer) / 2)
            alternatives.append(AlternativeFault(other, swapped.sizes, float(odds)))
    total = 1 + sum(other.weight for other in alternatives)
    return [other._replace(weight=other.weight / total) for other in alternatives]


def _level_drifts(search: OnsetSearch, gain: TimedFault, others: InnovationFit) -> list[ShapedFault]:
    """A tank seldom gains, so a drift of its level meter, which looks just the same, costs no more."""

    def price(place: int, starts: Ints, stops: Ints, freedoms: Floats) -> Floats:
        return search.price(place, starts, stops, freedoms - 1)

    is_level = (search.may_be_blamed & ~others.signatures.offset_shows)[: search.meters]
    scores = np.abs(others.signatures.signature(gain)[1][LASTING, :, : search.meters]).max(axis=0) * is_level
    levels = np.flatnonzero(scores > scores.max(initial=0.0) / 2).tolist()
    return [fitted_shape(others, Shape(place, drifts=True), gain[1:3], price) for place in levels]


def fault_covariance(search: OnsetSearch, onsets: list[Onset]) -> FaultCovariance:
    """The sizes' errors, the chance that an alternative is the true fault, and the doubt about the dates."""
    alternatives = [(at, other) for at, found in enumerate(onsets) for other in found.alternatives]
    misdated = [
        TimedFault(found.fault.place, 0, search.rows, tuple(np.sqrt(found.error_variance).tolist()))
        for found in onsets
        if found.error_variance.any()
    ]
    fit, count = search.fit, len(onsets)
    covariance = np.diag(np.repeat([0.0, 1.0], [count + len(alternatives), len(misdated)]))
    covariance[:count, :count] = search.covariance
    for column, (position, other) in enumerate(alternatives, count):
        shift = np.append(other.sizes - fit.sizes, np.zeros(len(covariance) - count))
        shift[column], shift[position] = other.sizes[position], -fit.sizes[position]
        covariance += other.weight * np.outer(shift, shift)
    return FaultCovariance([*fit.faults, *(other.fault for _, other in alternatives), *misdated], covariance)
