"""What is in service: from readings to the states of the `when` conditions, and from those to what holds.

`states` has a last axis over the model's distinct conditions: 1 true, 0 false, NaN unknown. A plant has the equations
of every state, among them `s.shut`, which holds a flow at zero; a state only chooses which are enforced.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._model.expressions.conditions import UNKNOWN, Condition, thresholds, truth


class Part(NamedTuple):
    """A stream or a piece of equipment that may be idle."""

    name: str
    is_stream: bool
    conditions: tuple[int, ...]  # all must be true
    suppliers: tuple[tuple[int, ...], ...]  # it runs only while some part of each group does
    rates: tuple[int, ...]  # the variables that are zero while it is idle
    shut_rows: tuple[int, ...]  # the equations that say so
    figures: tuple[int, ...]  # the variables that mean nothing then, such as a temperature


class Dependence(NamedTuple):
    """What an equation of the flowsheet asks of the parts."""

    running: tuple[int, ...]  # it has their state by itself, as in T1 = T2
    known: tuple[int, ...]  # it has their state times their flow, so they may be idle, but not in doubt
    any_of: tuple[int, ...]  # if all these are idle, it says nothing


@dataclass(frozen=True, eq=False)
class Service:
    tags: tuple[str, ...] = ()  # that the conditions read
    conditions: tuple[Condition, ...] = ()
    texts: tuple[str, ...] = ()  # of the conditions, as written
    of_equations: Mapping[int, int] = field(default_factory=dict)  # row -> its own condition
    parts: tuple[Part, ...] = ()
    nodes: tuple[tuple[int, ...], ...] = ()  # the streams of each node that may be wholly idle
    dependences: Mapping[int, Dependence] = field(default_factory=dict)  # by row

    def states(self, readings: Floats) -> Floats:
        """From readings as they were read, with a last axis over `tags`."""
        states = np.empty((*readings.shape[:-1], len(self.conditions)))
        for at, condition in enumerate(self.conditions):
            states[..., at] = truth(condition, readings)
        return np.where(states == UNKNOWN, np.nan, states)

    def nominal_states(self, readings: Floats) -> Floats:
        """With each missing reading chosen, in turn, to put as much in service as it can."""
        limits = np.array([each for condition in self.conditions for each in thresholds(condition)])
        trials = np.concatenate([limits + side * 1e-6 * (1 + np.abs(limits)) for side in (0, 1, -1)])
        for tag in np.flatnonzero(np.isnan(readings)):
            choices = np.tile(readings, (len(trials), 1))
            choices[:, tag] = trials
            readings = choices[np.nan_to_num(self.states(choices), nan=UNKNOWN).sum(axis=1).argmax()]
        return self.states(readings)

    def running(self, states: Floats) -> list[float]:
        """For one set of states, the truth that each part runs. What an idle stream alone supplies is idle too."""
        truths = np.nan_to_num(states, nan=UNKNOWN).tolist()
        running = [min((truths[at] for at in part.conditions), default=1.0) for part in self.parts]
        before = None
        while before != running:
            before = running.copy()
            for at, part in enumerate(self.parts):
                for group in part.suppliers:
                    running[at] = min(running[at], max(running[each] for each in group))
        return running

    def dropped_rows(self, states: Floats) -> list[int]:
        running = self.running(states)
        dropped = [row for row, condition in self.of_equations.items() if states[condition] != 1]
        dropped += (
            row
            for row, asked in self.dependences.items()
            if any(running[part] < 1 for part in asked.running)
            or any(running[part] == UNKNOWN for part in asked.known)
            or (asked.any_of and all(running[part] < 1 for part in asked.any_of))
        )
        implied = self._implied(running)
        open_parts = (part for at, part in enumerate(self.parts) if running[at] or at in implied)
        return dropped + [row for part in open_parts for row in part.shut_rows]

    def idle_parts(self, states: Floats) -> list[Part]:
        """Those that are known to be."""
        return [part for part, runs in zip(self.parts, self.running(states), strict=True) if not runs]

    def idle_figures(self, states: Floats) -> list[int]:
        """The variables that mean nothing, or may not."""
        parts = zip(self.parts, self.running(states), strict=True)
        return [index for part, runs in parts if runs < 1 for index in part.figures]

    def idle_rates(self, states: Floats) -> list[int]:
        """The variables that are zero, or may be."""
        parts = zip(self.parts, self.running(states), strict=True)
        return [index for part, runs in parts if runs < 1 for index in part.rates]

    def _implied(self, running: Sequence[float]) -> set[int]:
        """Idle streams whose flows the balances of idle nodes hold at zero already: a spanning forest of those nodes.

        Were they shut too, a passing valve would take several faults to explain. The earliest parts stay shut.
        """
        ends = defaultdict(list)
        for node, streams in enumerate(self.nodes):
            for stream in () if any(running[each] for each in streams) else streams:
                ends[stream].append(node)
        outside, implied = len(self.nodes), set()
        group = np.arange(outside + 1)
        for stream in sorted(ends, reverse=True):
            first, second = group[[*ends[stream], outside][:2]]
            if first != second:
                group[group == first] = second
                implied.add(stream)
        return implied


def marked(indices: Callable[[Floats], list[int]], states: Floats, width: int) -> Mask:
    """`indices` of one set of states, as a mask for each of many. Few of them differ, so each is worked out once."""
    shape = states.shape[:-1]
    if not states.size:
        return np.zeros((*shape, width), dtype=bool)
    rows = states.reshape(-1, states.shape[-1])
    codes = np.ascontiguousarray(np.nan_to_num(rows, nan=2), dtype=np.uint8).view(f"V{rows.shape[1]}")
    _, firsts, which = np.unique(codes.ravel(), return_index=True, return_inverse=True)
    masks = np.zeros((len(firsts), width), dtype=bool)
    for mask, first in zip(masks, firsts, strict=True):
        mask[indices(rows[first])] = True
    return masks[which].reshape(*shape, width)
