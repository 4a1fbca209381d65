"""What the user wants of some variables: to be observable, redundant, or known to a given precision."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._errors import Problems
from tallyflow._model.fields import as_number, as_share
from tallyflow._studies.economics.design.candidate_effects import CandidateEffects
from tallyflow._studies.economics.design.upgrade import Chosen, Upgrades
from tallyflow._studies.economics.network import MeterNetwork

_EVERY = "all"
_TOLERANCE = 1e-9


class Target(NamedTuple):
    variable: int
    kind: str  # observable, redundant or precision
    sigma: float = np.inf


def targets_of(
    network: MeterNetwork,
    observable: Sequence[str],
    redundant: Sequence[str],
    precision: Mapping[str, float | str],
    problems: Problems,
) -> list[Target]:
    named = [(name, "observable") for name in observable] + [(name, "redundant") for name in redundant]
    targets = [Target(at, kind) for name, kind in named for at in _variables(network, name, kind, problems)]
    for name, wanted in precision.items():
        targets += _precision_targets(network, name, wanted, problems)
    return list(dict.fromkeys(targets))


def _precision_targets(
    network: MeterNetwork, name: str, wanted: float | str, problems: Problems
) -> Iterator[Target]:
    share = as_share(wanted)
    size = as_number(wanted) if share is None else share
    if size is None or size <= 0:
        remedy = "Give a sigma above 0, or a share such as 1%."
        problems.add(f"{wanted!r} is no precision for '{name}'.", remedy, "precision")
        return
    for variable in _variables(network, name, "precision", problems):
        sigma = size if share is None else size * abs(network.values[variable])
        if not sigma > 0:
            cause = f"'{network.setup.plant.variables.names[variable]}' has no value to take {wanted} of."
            problems.add(cause, "Give the sigma in its unit, or give it a guess.", "precision")
        yield Target(variable, "precision", sigma)


def _variables(network: MeterNetwork, name: str, option: str, problems: Problems) -> list[int]:
    names = network.setup.plant.variables.names
    if name == _EVERY and name not in names:
        return list(range(len(names)))
    variable = network.variable_named(name, option, problems)
    return [variable] if variable >= 0 else []


@dataclass(frozen=True, eq=False)
class Targets:
    basis: CandidateEffects
    each: Sequence[Target]

    @cached_property
    def variables(self) -> Ints:
        return np.array([target.variable for target in self.each], dtype=np.int64)

    @cached_property
    def wanted(self) -> Floats:
        return np.array([target.sigma for target in self.each])

    def sigmas(self, chosen: Chosen) -> Floats:
        return self._upgrades[chosen].sigmas[len(self.basis.sigma) :]

    def gaps(self, chosen: Chosen) -> Floats:
        """By target: 0 if it is met, up to 1 if it is partly met, and 2 if the variable is unobservable."""
        sigmas, is_redundant = self.sigmas(chosen), self._upgrades[chosen].redundant[len(self.basis.sigma) :]
        is_short = sigmas > self.wanted * (1 + _TOLERANCE)
        gaps = 1 - np.divide(self.wanted, sigmas, out=np.ones(len(sigmas)), where=is_short) ** 2
        return np.where(np.isinf(sigmas), 2.0, gaps + (self._needs_redundancy & ~is_redundant))

    @cached_property
    def _needs_redundancy(self) -> Mask:
        return np.array([target.kind == "redundant" for target in self.each], dtype=bool)

    @cached_property
    def _upgrades(self) -> Upgrades:
        return self.basis.for_variables(self.variables)
