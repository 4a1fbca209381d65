"""Which biases and leaks the balances over time call for, and since when.

Steps and spikes are taken one by one, by their likelihood ratio, and all sizes are estimated together. After each,
every earlier choice is made again. Then the steps at a place give way to one fault that ends, drifts or follows the
true value, if that explains as much for less. Every fault has a *price*: the gain in fit that chance could give it.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.bayes import LEAK_SHARE
from tallyflow._faults.change_points.imbalance_noise import inflation_of
from tallyflow._faults.change_points.shape_fit import DATE, Shape, ShapedFault, fitted_shape, likely_periods
from tallyflow._faults.description import FREEDOM
from tallyflow._faults.significance import Significance, largest
from tallyflow._faults.sizing.innovations import InnovationFit
from tallyflow._solver.state_space.filter_pass import FilterPass, TimedFault, scaled_data
from tallyflow._solver.state_space.signatures import LASTING, PASSING, InnovationSignatures

MOST_FAULTS = 40
_MOST_REVISIONS = 5
_MOST_RIVALS = 3
_BETTER = 1e-3
_MOST_NOISE = 36.0  # variances: more is a fault that every place feels


class OnsetSearch:
    """`fit` has the faults found so far. Half of alpha goes to faults that were there throughout.

    `signs` is by place: 1 or -1 where only that sign is possible, else 0.
    `true` has, for some meters, what the others say they should read. Those may be given a wrong gain.
    """

    def __init__(
        self,
        signatures: InnovationSignatures,
        trusted: Mask,
        signs: Floats,
        significance: Significance,
        true: Mapping[int, Floats],
    ) -> None:
        kalman, self._signs, self._true = signatures.kalman, signs, true
        self.significance, self.rows, self.meters = significance, len(kalman.record), len(trusted)
        self._standout = _standout(scaled_data(kalman.model, kalman.record)[:, : len(trusted)])
        self.plain = self.fit = InnovationFit(signatures, [])
        self.eligible = _eligible(kalman, trusted) & (self.plain.information > 0)
        self.may_be_blamed = np.asarray(self.eligible.any(axis=(0, 1)))
        # By place. It decides between faults that fit alike, but not whether there is one.
        self.rarity = -2 * np.log(LEAK_SHARE) * (np.arange(len(self.may_be_blamed)) >= self.meters)
        half = replace(significance, alpha=significance.alpha / 2)
        self.critical_z = half.critical_z(int(self.eligible[LASTING, 0].sum()))
        self.critical = half.critical_z(int(self.eligible.sum())) ** 2  # of a fault that has a date
        self.inflation = np.ones((2, len(self.rarity)))  # of the prices, by profile and place
        self.shapes: dict[TimedFault, ShapedFault] = {}
        self.is_complete = True

    @property
    def cost(self) -> float:
        """The misfit, and the prices of the faults."""
        return self.fit.statistic + sum(map(self._price_of, self.fit.faults))

    @property
    def covariance(self) -> Floats:
        """Of the sizes, in the noise as it is."""
        factors = np.sqrt([self.inflation_of(fault) for fault in self.fit.faults])
        return np.asarray(self.fit.covariance * np.outer(factors, factors))

    def extend(self, most: int) -> None:
        """Add steps and spikes while they are worth their price, up to so many faults in all."""
        for _ in range(2 * most):
            fault, _ = self._best(self.fit)
            if fault is None or len(self.fit.faults) >= most:
                break
            self.fit = self._with(self.fit, fault)
            if fault.lasts:
                self._revise()
        self.is_complete = fault is None

    def search(self, most: int) -> None:
        """As `extend`, with faults of every shape."""
        tried: set[frozenset[TimedFault]] = set()
        self.extend(most)
        for _ in range(_MOST_REVISIONS + len(self.fit.faults)):
            for faults in self._worth_reshaping():
                is_new = frozenset(faults) not in tried
                tried.add(frozenset(faults))
                if is_new and self._reshape(faults):
                    self.extend(most)
                    break
            else:
                return

    def allow_for_noise(self, only_shared: bool = False) -> None:
        """Raise the prices to the noise that the faults leave, and drop the faults that it could have made.

        False faults soak up noise, so this is repeated. The other way round, a real fault would pass for noise.
        While one may still be unexplained, allow `only_shared`: the noise that nearly every place shows.
        """
        for _ in range(2 * _MOST_REVISIONS * self.may_be_blamed.any()):
            inflation = inflation_of(self.fit)
            shared, usual = np.quantile(inflation[:, self.may_be_blamed], [0.25, 0.5], axis=1, keepdims=True)
            if only_shared:
                inflation = shared * (shared[PASSING] < _MOST_NOISE)
            elif shared[LASTING] > 1:  # the place that seems quietest is where a false fault took its noise
                inflation = np.maximum(inflation, usual)
            before, self.inflation = self.inflation, np.maximum(self.inflation, inflation)
            if (self.inflation == before).all():
                return
            self._revise()

    def rivals(self, faults: list[TimedFault]) -> list[int]:
        """The places that could best stand in for these faults, by a step or by spikes."""
        gain = np.where(self.eligible, self.without(*faults).gain, 0.0)
        rankings = gain[LASTING].max(axis=0), gain[PASSING].sum(axis=0)
        best = (_highest(each * (each > each.max() / 2), _MOST_RIVALS + 1) for each in rankings)
        return list(dict.fromkeys(place for places in best for place in places))

    def inflation_of(self, fault: TimedFault) -> float:
        return float(self.inflation[LASTING if fault.lasts else PASSING, fault.place])

    def price(self, place: int, start: Ints | int, stop: Ints | int, freedoms: Floats | float) -> Floats:
        """Of one fault, or of arrays of them."""
        is_spike, begins, ends = np.equal(stop, start + 1), np.greater(start, 0), np.less(stop, self.rows)
        price = np.where(begins | ends, self.critical, self.critical_z**2)
        price += FREEDOM * (freedoms + DATE * ((begins | (freedoms > 0)) & ends & ~is_spike))
        return np.asarray(price * self.inflation[np.where(is_spike, PASSING, LASTING), place])

    def merits(self, fit: InnovationFit) -> Floats:
        """By profile, row and place: the gain of a further step or spike, less its price."""
        eligible = self.eligible & (fit.information > 0) & (fit.further_size * self._signs >= 0)
        # A spike must show in the meter's own readings.
        with np.errstate(all="ignore"):
            share = fit.further_size[PASSING, :, : self.meters] / self._standout
        eligible[PASSING, :, : self.meters] &= (share > 0) & (share < 3)
        critical = np.full((2, self.rows, 1), self.critical)
        critical[LASTING, 0] = self.critical_z**2
        return np.where(eligible, fit.gain - critical * self.inflation[:, None], -np.inf)

    def merit(self, fault: TimedFault) -> float:
        """Of one of the fit's faults, beside the others."""
        at = self.fit.faults.index(fault)
        return float(self.fit.sizes[at] ** 2 / (self.fit.covariance[at, at] or np.inf)) - self._price_of(
            fault
        )

    def step(self, profile: int | np.integer, row: int | np.integer, place: int | np.integer) -> TimedFault:
        return TimedFault(int(place), int(row), self.rows if profile == LASTING else int(row) + 1)

    def without(self, *faults: TimedFault) -> InnovationFit:
        return InnovationFit(self.fit.signatures, [other for other in self.fit.faults if other not in faults])

    def shaped(self, faults: list[TimedFault]) -> list[ShapedFault]:
        """The best fault of each shape at each likely place, in the stead of these. With none, only steps."""
        others = self.without(*faults)
        gains, periods = likely_periods(others)
        gains *= (
            self.may_be_blamed & (gains > self.critical * self.inflation[LASTING]) & (gains > gains.max() / 2)
        )
        guesses = {place: tuple(periods[place]) for place in _highest(gains, _MOST_RIVALS)}
        if faults:
            start = min(self.rows - 2, *(fault.start for fault in faults))
            period = start, max(start + 2, *(fault.stop for fault in faults))
            guesses |= dict.fromkeys([faults[0].place, *self.rivals(faults)], period)
        shapes = [Shape(place) for place in guesses]
        shapes += (Shape(place, drifts=True) for place in guesses if faults)
        shapes += (Shape(place, true=self._true[place]) for place in guesses if place in self._true)
        found = [fitted_shape(others, shape, guesses[shape.place], self.price) for shape in shapes]
        found = [each for each in found if each.size * self._signs[each.fault.place] >= 0]
        self.shapes |= {each.fault: each for each in found}
        return sorted(found, key=lambda each: each.fault.place)

    def _with(self, fit: InnovationFit, fault: TimedFault) -> InnovationFit:
        return InnovationFit(fit.signatures, [*fit.faults, fault])

    def _price_of(self, fault: TimedFault) -> float:
        shaped = self.shapes.get(fault)
        return float(self.price(*fault[:3], shaped.shape.freedoms(shaped.knee, fault.stop) if shaped else 0))

    def _best(self, fit: InnovationFit) -> tuple[TimedFault | None, float]:
        """The best further step or spike that is worth its price, and its merit less its rarity."""
        merits = self.merits(fit)
        if not (merits > 0).any():
            return None, -np.inf
        ranked = (merits - self.rarity).ravel()
        best = largest(ranked + self.rarity.max(), merits.ravel() > 0)
        return self.step(*np.unravel_index(best, merits.shape)), float(ranked[best])

    def _revise(self) -> None:
        for _ in range(_MOST_REVISIONS):
            before = self.fit
            for fault in sorted(before.faults, key=self.merit):
                if (own := self.merit(fault)) > 0 and not fault.lasts:
                    continue
                best, merit = self._best(others := self.without(fault))
                if best not in (None, fault) and (
                    own <= 0 or merit > own * (1 + 1e-9) - self.rarity[fault.place] + _BETTER
                ):
                    self.fit = self._with(others, best)
                elif own <= 0:
                    self.fit = others
            if self.fit is before:
                return

    def _worth_reshaping(self) -> Iterator[list[TimedFault]]:
        """The faults of one place after another, with and without those of its rivals; and none, for a further one."""
        faults = [fault for fault in self.fit.faults if fault.lasts or fault.place >= self.meters]
        for place, count in Counter(fault.place for fault in faults).most_common(_MOST_RIVALS):
            own = [fault for fault in faults if fault.place == place]
            if count < len(faults):
                rivals = set(self.rivals(own)) - {place}
                if beside := [fault for fault in faults if fault.place in rivals]:
                    yield own + beside
            # A jump of a level may be a leak that ended.
            is_sudden = not (own[0].lasts and self.fit.signatures.offset_shows[place])
            is_changing = self.fit.gain[LASTING, :, place].max() > DATE * FREEDOM
            if count > 1 or is_sudden or is_changing or place in self._true:
                yield own
        yield []

    def _reshape(self, faults: list[TimedFault]) -> bool:
        """Put one fault in the stead of these, if that costs less."""
        before, cost = self.fit, self.cost
        if found := self.shaped(faults):
            ranked = np.array([each.merit - self.rarity[each.fault.place] for each in found])
            best = found[largest(ranked - ranked.min() + 1, np.isfinite(ranked))]
            self.fit = self._with(self.without(*faults), best.fault)
            self._revise()
        if self.cost > cost - _BETTER:
            self.fit = before
        return self.fit is not before


def _highest(figures: Floats, count: int) -> list[int]:
    return [place for place in np.argsort(-figures, kind="stable")[:count].tolist() if figures[place] > 0]


def _eligible(kalman: FilterPass, trusted: Mask) -> Mask:
    """By profile, row and place. A bias starts on a row with a reading; from the first, it is there throughout."""
    record = kalman.record
    eligible = np.ones((2, len(record), len(kalman.model.fault_scale)), dtype=bool)
    is_read = (record.sigma > 0) & ~trusted
    so_far = np.cumsum(is_read, axis=0)
    eligible[PASSING, :, : len(trusted)] = is_read
    eligible[LASTING, :, : len(trusted)] = is_read & (so_far > 1) & (so_far < so_far[-1])
    eligible[LASTING, 0, : len(trusted)] = is_read.any(axis=0)
    eligible[LASTING, -1] = False
    return eligible


def _standout(readings: Floats) -> Floats:
    """How far each reading is from those before and after it."""
    table = pd.DataFrame(readings)
    before, after = table.shift(1).ffill(), table.shift(-1).bfill()
    return np.asarray(table - (before.fillna(after) + after.fillna(before)) / 2)
