"""The records that results hand out. Their attributes are the keys of their JSON form."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tallyflow._results.base import plain

NEGLIGIBLE_DUTY = 1e-7  # of the total duty

CurvePoints = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class GlobalTest:
    """The weighted sum of squared adjustments against its chi-square limit; untestable with no `dof`."""

    statistic: float
    limit: float | None
    dof: int
    passed: bool | None
    p_value: float | None
    vdi_quality: float | None  # VDI 2048: the statistic over its 95 % limit


@dataclass(frozen=True)
class GrossError:
    """A biased meter or a leak. `equivalent` names each place that would fit exactly as well instead."""

    kind: str
    at: str
    size: float
    sigma: float
    unit: str | None
    equivalent: tuple[str, ...]
    equivalent_leaks: tuple[str, ...]  # as `equivalent`, also for strategies that look for no leak
    equivalent_biases: tuple[str, ...]  # for a leak: meters whose biases would together fit exactly as well
    settled_by: tuple[str, ...]  # variables on which further meters would tell them apart
    probability: float | None  # of this fault or one of its equivalents
    compensation: float | None  # what a compensating strategy took out of the data
    text: str


@dataclass(frozen=True)
class Explanation:
    """One account of an area's imbalances. Those of the same `area` compete."""

    text: str
    probability: float
    at: tuple[str, ...]
    area: int


@dataclass(frozen=True)
class DatedGrossError:
    """A gross error in time: a bias, a spike or a leak. `equivalent` names each place that fits as well."""

    kind: str
    at: str
    size: float
    sigma: float
    unit: str | None
    since: str  # the first time that shows it
    until: str | None  # the first time that no longer does
    earliest: str  # the bounds of `since`
    latest: str
    equivalent: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Suggestion:
    """Further meters on the variables `add` would make `cures` observable, or checked."""

    add: tuple[str, ...]
    makes: str
    cures: tuple[str, ...]


@dataclass(frozen=True)
class Pinch:
    """Energy targets. The temperatures are None if one utility is not needed and there is no pinch.

    A curve is a series of (duty, temperature), with temperature rising.
    """

    min_approach: float
    hot_utility: float
    hot_utility_sigma: float
    cold_utility: float
    cold_utility_sigma: float
    hot_utility_now: float
    cold_utility_now: float
    hot_temperature: float | None
    cold_temperature: float | None
    temperature_unit: str
    duty_unit: str
    hot_curve: CurvePoints
    cold_curve: CurvePoints  # starts at the least cold utility
    grand_curve: CurvePoints  # against shifted temperature

    def to_dict(self) -> dict[str, Any]:
        """The targets as plain data, as `--json` prints them."""
        return {key: plain(value) for key, value in vars(self).items()}


def recovers_heat(pinch: Pinch) -> bool:
    """Whether the composite curves overlap. If not, any temperature in the gap between them is the pinch."""
    return pinch.cold_utility < pinch.hot_curve[-1][0] * (1 - NEGLIGIBLE_DUTY)


class ReconciliationValue(NamedTuple):
    """What reconciliation is worth, against using the product's own meter as it reads."""

    meter: str | None = None
    loss: float | None = None
    probability: float | None = None
    saving: float | None = None
    npv: float | None = None
