"""Dating a fault that ends, drifts or follows the true value, by its likelihood on a filter's innovations.

One sweep gives the likelihood of a lasting step from every row. A fault with two or three dates has too many
candidates for that, so its dates are moved from a first guess, by near and far at once, while the fit improves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.sizing.innovations import InnovationFit
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._solver.state_space.signatures import LASTING, PASSING

DATE = 1.5  # freedoms, since it is chosen from many

_MOST_MOVES = 12
# What moves together, of the start, the knee at which a drift levels off, and the stop.
_MOVES = np.array([[1, 0, 0], [0, 1, 1], [-1, 1, 1], [0, 1, 0], [0, 0, 1], [-1, 1, 0]])


class Shape(NamedTuple):
    """A step, unless it `drifts` or is a share of the `true` values, which are by row."""

    place: int
    drifts: bool = False
    true: Floats | None = None

    def profiles(self, fit: InnovationFit, starts: Ints, knees: Ints, stops: Ints) -> Floats:
        """By row and set of dates."""
        times = np.cumsum(fit.signatures.kalman.record.steps)
        rows = np.arange(len(times))[:, None]
        profiles = ((rows >= starts) & (rows < stops)).astype(float)
        if self.drifts:
            before = np.append(0.0, times)[starts]
            profiles *= np.minimum((times[:, None] - before) / (times[knees - 1] - before), 1.0)
        return profiles if self.true is None else profiles * self.true[:, None]

    def freedoms(self, knees: Ints | int, stops: Ints | int) -> Floats:
        """Beyond those of a step."""
        return np.asarray(DATE * self.drifts * np.less(knees, stops) + (self.drifts or self.true is not None))


class ShapedFault(NamedTuple):
    fault: TimedFault
    shape: Shape
    knee: int
    size: float
    merit: float  # its gain less its price


def fitted_shape(
    fit: InnovationFit, shape: Shape, period: tuple[int, int], price: Callable[..., Floats]
) -> ShapedFault:
    """The best further fault of this shape. `price` takes the place, starts, stops and freedoms."""
    rows, dates = len(fit.signatures.kalman.record), np.array([period[0], period[1], period[1]])
    moves = (_MOVES[: 6 if shape.drifts else 3, None] * offsets(rows)[:, None]).reshape(-1, 3)
    for _ in range(_MOST_MOVES):
        tried = (dates + moves).clip(0, rows)
        tried[:, 1] = np.minimum(tried[:, 1], tried[:, 2])
        tried = np.unique(tried[(tried[:, 0] < tried[:, 1]) & (tried[:, 0] + 1 < tried[:, 2])], axis=0)
        starts, knees, stops = tried.T
        profiles, freedoms = shape.profiles(fit, starts, knees, stops), shape.freedoms(knees, stops)
        sizes, gains = fit.further(shape.place, profiles)
        merits = gains - price(shape.place, starts, stops, freedoms)
        best = int(np.argmax(merits))
        if (tried[best] == dates).all():
            break
        dates = tried[best]
    start, knee, stop = dates.tolist()
    weights = tuple(profiles[start:stop, best].tolist()) if freedoms[best] else ()
    return ShapedFault(
        TimedFault(shape.place, start, stop, weights), shape, knee, float(sizes[best]), float(merits[best])
    )


def offsets(rows: int, count: int = 12) -> Ints:
    """In order, with 0 in the middle, and ever further apart."""
    sizes = np.unique(np.geomspace(1, rows, count).round()).astype(np.int64)
    return np.concatenate([-sizes[::-1], [0], sizes])


def likely_periods(fit: InnovationFit) -> tuple[Floats, Ints]:
    """By place: roughly the largest gain of a further step that ends, and its start and stop."""
    information = fit.signatures.information[0]
    score = fit.further_size[PASSING] * fit.information[PASSING]
    rows, places = score.shape
    # A level meter's offset shows only while it is brief; any other fault shows the more, the longer it lasts.
    by_row = np.where(fit.signatures.offset_shows, information[LASTING, 0] / rows, information[PASSING])
    scores, totals = (np.vstack([np.zeros(places), np.cumsum(each, axis=0)]) for each in (score, by_row))
    best, periods = np.zeros(places), np.tile([0, rows], (places, 1))
    for length in np.unique(np.geomspace(2, rows, 24).round()).astype(int):
        total = totals[length:] - totals[:-length]
        gains = (scores[length:] - scores[:-length]) ** 2 / np.where(total > 0, total, np.inf)
        is_better = gains.max(axis=0) > best
        periods[is_better] = gains.argmax(axis=0)[is_better, None] + np.array([0, length])
        best = np.maximum(best, gains.max(axis=0))
    return best, periods
