"""Locating a fault of any shape, by the meter or balance without which the record fits.

Steps and spikes can stand in for anything, but only in numbers, and often at the wrong place. Where they pile up, each
likely place is left out in turn. The others then say what it should have read, which dates its error. It stays out
for that period if this costs less than the steps, and than a wrong gain, which the same true values let one try.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults import Significance
from tallyflow._faults.change_points.imbalance_noise import robust_noise
from tallyflow._faults.change_points.onsets import MOST_FAULTS, OnsetSearch
from tallyflow._faults.description import FEWEST_ROWS, FREEDOM, Description, described
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._solver.state_space.signatures import PASSING
from tallyflow._studies.dynamic.episodes import MOST_STEPS, episodes_of
from tallyflow._studies.dynamic.linearisation import Linearisation
from tallyflow._studies.dynamic.symptoms import (
    PARTS,
    WRONG_BY_FAR,
    Symptom,
    period_of,
    quietest,
    worst_stretch,
)

_FIRST_FAULTS = 10  # enough to show where steps pile up
_MOST_LOCATED, _MOST_SUSPECTS = 8, 6
_BY_CHANCE = 3.0  # standard deviations of a chi-square


@dataclass(frozen=True, eq=False)
class LeftOut:
    """A meter or balance of which nothing is assumed for a period."""

    period: TimedFault
    price: float = 0.0
    description: Description | None = None  # if its own readings bear it out
    values: Floats | None = None  # by row and variable, without it
    alternatives: tuple[int, ...] = ()  # other places that fit as well
    doubt: Floats | float = 0.0  # by row and variable: the variance that those add


class Hypothesis(NamedTuple):
    search: OnsetSearch
    left_out: tuple[LeftOut, ...] = ()

    @property
    def periods(self) -> list[TimedFault]:
        return [each.period for each in self.left_out]

    @property
    def cost(self) -> float:
        return round(self.search.cost + sum(each.price for each in self.left_out), 3)


class Locator:
    """`best` is the cheapest hypothesis so far."""

    def __init__(self, plant: Linearisation, significance: Significance) -> None:
        self._plant, self._timeline, self._trusted = (
            plant,
            plant.timeline,
            plant.timeline.setup.readings.meters.trusted,
        )
        self._true: dict[int, Floats] = {}
        self._cleared: set[TimedFault] = set()
        self._examined: set[int] = set()
        self.best = Hypothesis(
            OnsetSearch(plant.signatures([]), self._trusted, self._timeline.signs, significance, {})
        )

    def locate(self, symptoms: Sequence[Symptom]) -> None:
        first = self.best.search
        first.extend(_FIRST_FAULTS)
        if first.fit.faults:
            first.allow_for_noise(only_shared=True)
        first.search(_FIRST_FAULTS)
        for _ in range(_MOST_LOCATED):
            rivals = [self.best, *self._without_symptoms(symptoms)]
            if _is_piled_up(min(rivals, key=lambda each: each.cost).search):
                rivals += self._without_suspects()
            cheapest = min(rivals, key=lambda each: each.cost)
            if cheapest.cost > self.best.cost - 1:
                break
            is_left_out = len(cheapest.left_out) > len(self.best.left_out)
            self.best = _with_alternatives(cheapest, rivals) if is_left_out else cheapest
        self._finish()
        if (left_out := self._with_staircases()) != self.best.left_out:
            self.best = Hypothesis(self._searched([each.period for each in left_out]), left_out)
            self._finish()

    def _finish(self) -> None:
        search = self.best.search
        before, search.inflation = search.inflation, np.ones_like(search.inflation)
        search.allow_for_noise()
        if not search.is_complete or (search.inflation < before).any():
            search.search(MOST_FAULTS)

    def _searched(self, left_out: list[TimedFault], only_steps: bool = False) -> OnsetSearch:
        """At the prices of the best, so that the costs can be compared."""
        best = self.best.search
        signatures = (
            best.fit.signatures if left_out == self.best.periods else self._plant.signatures(left_out)
        )
        search = OnsetSearch(
            signatures, self._trusted, self._timeline.signs, best.significance, dict(self._true)
        )
        search.inflation = best.inflation
        (search.extend if only_steps else search.search)(_FIRST_FAULTS)
        return search

    def _chance_gain(self, search: OnsetSearch, place: int) -> tuple[float, float, float]:
        """By how much leaving out a sound place lowers the misfit, how that varies, and the noise's variance."""
        sound = search.fit.imbalances[:, place]
        noise = robust_noise(sound if _is_noise_known(search, place) else search.fit.residuals)
        spent = max(self.best.search.plain.dof - search.plain.dof, 1)
        variance = max(noise.variance, float(search.inflation[PASSING, place]))
        return spent * variance, variance * np.sqrt(2 * spent * noise.memory), variance * noise.memory

    def _without_symptoms(self, symptoms: Sequence[Symptom]) -> Iterator[Hypothesis]:
        """Without a meter that looks wrong while the balances fail. One that the others confirm is not to blame."""
        best = self.best.search
        is_out = self._timeline.covered(self.best.periods)
        suspect = [
            each
            for each in symptoms
            if best.may_be_blamed[each.period.place]
            and each.period not in self._cleared
            and not is_out[each.period.start : each.period.stop, each.period.place].any()
            and _is_troubled(best, each.period)
        ]
        for period, kind in sorted(suspect, key=lambda each: each.period.start - each.period.stop)[
            :_MOST_SUSPECTS
        ]:
            search = self._searched([*self.best.periods, period])
            mean, spread, long_run = self._chance_gain(search, period.place)
            price = mean + _BY_CHANCE * spread + FREEDOM * long_run
            if len(search.fit.faults) < len(best.fit.faults):
                # It needs no proof to replace a fault. Readings with no noise flatter one that stands in for them.
                price = (mean + FREEDOM * long_run) * (kind != "frozen") + spread * (kind == "erratic")
            if search.cost + price > best.cost:
                self._cleared.add(period)
            description = Description("erratic" if kind == "erratic" else "frozen", np.zeros(0))
            yield Hypothesis(search, (*self.best.left_out, LeftOut(period, price, description)))

    def _without_suspects(self) -> Iterator[Hypothesis]:
        screened, rows = {}, self.best.search.rows
        for place in [each for each in _suspects(self.best.search) if each not in self._examined][
            :_MOST_SUSPECTS
        ]:
            search = self._searched([*self.best.periods, TimedFault(place, 0, rows)], only_steps=True)
            mean, spread, _ = self._chance_gain(search, place)
            screened[place] = search, search.cost + mean, 2 * _BY_CHANCE * spread
        least = min([self.best.search.cost, *(cost for _, cost, _ in screened.values())])
        located = {
            place: search for place, (search, cost, margin) in screened.items() if cost < least + margin
        }
        self._examined |= set(located)
        for place, search in located.items():
            yield from self._without(place, search)
        if located:
            yield self.best._replace(search=self._searched(self.best.periods))

    def _without(self, place: int, screening: OnsetSearch) -> Iterator[Hypothesis]:
        """Without the place for as long as it is wrong, if it is."""
        offset_shows = bool(self.best.search.fit.signatures.offset_shows[place])
        values, true, series, samples = self._plant.without(
            place, screening.fit, self.best.periods, offset_shows
        )
        if true is not None:
            self._true[place] = true / (np.abs(true).max() or 1.0)
        if len(samples) < FEWEST_ROWS:
            return
        z = series.errors / np.sqrt(series.variances)
        points, description = slice(0, len(z)), described(series)
        if not offset_shows:  # with a shifted clock, its first readings are no guide to its zero
            shift = series.errors.mean()
            centred = described(series._replace(errors=series.errors - shift, true=series.true + shift))
            description = centred if centred.kind == "clock" else description
        if description.kind not in ("total", "clock"):
            points, _ = worst_stretch(z / np.sqrt(noise if (noise := quietest(z)) < WRONG_BY_FAR**2 else 1.0))
            if points.stop - points.start < FEWEST_ROWS:
                return
            description = described(series.part(points))
        period = period_of(self._timeline, place, samples, points)
        search = self._searched([*self.best.periods, period])
        mean, _, long_run = self._chance_gain(search, place)
        excess = float(np.mean(z[points] ** 2))
        if description.kind in ("total", "clock"):
            left_out = LeftOut(period, mean + search.critical * long_run, description, values)
        elif _is_noise_known(search, place) or excess > WRONG_BY_FAR**2:
            # An error of unknown variance costs the logarithm of that, for each reading.
            price = mean * (
                1 + np.log(max(excess / quietest(z), np.e) if _is_noise_known(search, place) else excess)
            )
            left_out = LeftOut(period, price + search.critical * long_run, None, values)
        else:
            return  # a small error throughout is a sigma that is too small
        yield Hypothesis(search, (*self.best.left_out, left_out))

    def _with_staircases(self) -> tuple[LeftOut, ...]:
        """A meter that keeps changing is left out, though steps cost less. A brief error joins an absence by it."""
        left_out = self.best.left_out
        for episode in episodes_of(self.best.search, self._timeline.sample_of):
            place, start, stop, _ = episode.period
            beside = [
                each
                for each in left_out
                if each.period.place == place
                and max(each.period.start - stop, start - each.period.stop) <= FEWEST_ROWS
                and (episode.keeps_changing or 2 * (stop - start) <= each.period.stop - each.period.start)
            ]
            if beside or (episode.keeps_changing and place < len(self._trusted)):
                rows = [start, stop, *(row for each in beside for row in each.period[1:3])]
                period = TimedFault(place, min(rows), max(rows))
                whole = replace(beside[0], period=period) if beside else LeftOut(period)
                left_out = (*(each for each in left_out if each not in beside), whole)
        return left_out


def _is_noise_known(search: OnsetSearch, place: int) -> bool:
    return bool(
        np.isfinite(search.fit.imbalances[:, place]).sum() * PARTS
        > search.plain.by_row()[1].astype(bool).sum()
    )


def _is_troubled(search: OnsetSearch, period: TimedFault) -> bool:
    """Whether a fault begins in the period, or the balances around its place fail there."""
    z = search.fit.imbalances[period.start : period.stop + 1, period.place]
    count = np.isfinite(z).sum()
    begins = any(
        period.start - FEWEST_ROWS <= each.start <= period.stop + FEWEST_ROWS for each in search.fit.faults
    )
    return begins or bool(np.nansum(z**2) > count + _BY_CHANCE * np.sqrt(2 * count) + FREEDOM)


def _is_piled_up(search: OnsetSearch) -> bool:
    """Whether the faults may stand in for something else. A few lone spikes do not, nor a step or two."""
    faults = search.fit.faults
    rest = [
        fault
        for fault in faults
        if fault.lasts or any(0 < abs(fault.start - other.start) <= FEWEST_ROWS for other in faults)
    ]
    is_many = (
        len(rest) > min(MOST_STEPS, len({fault.place for fault in rest})) or len(faults) > _FIRST_FAULTS / 2
    )
    return is_many or any(fault.weights for fault in rest)


def _suspects(search: OnsetSearch) -> list[int]:
    """The place with the most faults, those that could stand in for all or for it, and the others with faults."""
    faults = search.fit.faults
    places = [place for place, _ in Counter(fault.place for fault in faults).most_common()]
    of_first = search.rivals([fault for fault in faults if fault.place in places[:1]])
    return list(dict.fromkeys([*places[:1], *search.rivals(faults)[:FEWEST_ROWS], *of_first, *places]))


def _with_alternatives(chosen: Hypothesis, rivals: Sequence[Hypothesis]) -> Hypothesis:
    """With the places whose absence does as much for the fit, and whose own readings are as telling."""

    def misfit(each: Hypothesis) -> float:
        return each.search.cost - each.search.plain.dof

    own = chosen.left_out[-1]
    place, start, stop, _ = own.period
    limit = misfit(chosen) + FREEDOM + _BY_CHANCE * np.sqrt(2 * (stop - start))
    close = [
        each.left_out[-1]
        for each in rivals
        if len(each.left_out) == len(chosen.left_out) and misfit(each) < limit
    ]
    others = {
        each.period.place: each.values
        for each in close
        if each.period.place != place
        and max(each.period.start, start) < min(each.period.stop, stop)
        and (own.description is None or (each.description and each.description.kind == own.description.kind))
    }
    own = replace(own, alternatives=tuple(others))
    if own.values is not None and (
        shifts := [each - own.values for each in others.values() if each is not None]
    ):
        doubt = np.sum(np.square(shifts), axis=0) / (1 + len(shifts))
        doubt[:start] = doubt[stop:] = 0.0
        own = replace(own, doubt=doubt)
    return chosen._replace(left_out=(*chosen.left_out[:-1], own))
