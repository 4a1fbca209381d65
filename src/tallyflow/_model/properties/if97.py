"""Water and steam by IAPWS-IF97, from seuif97.

Outside the formulation's ranges that library returns an error code as if it were a value. Its compressibility
is wrong in regions 2 and 5, and is not used there.
"""

from dataclasses import dataclass

import seuif97

from tallyflow._model.properties.pure import StatePoint, Substance

# seuif97's numbers for its outputs
_PRESSURE, _TEMPERATURE, _VOLUME, _ENTHALPY, _ENTROPY, _CP = 0, 1, 3, 4, 5, 8
_REGION, _EXPANSION, _COMPRESSIBILITY = 16, 17, 18
_OUTPUTS = (_VOLUME, _ENTHALPY, _ENTROPY, _CP, _EXPANSION)
_NEAR_CRITICAL = 3  # the region


@dataclass(frozen=True)
class Water(Substance):
    name: str = "water"
    molar_mass: float = 18.015268
    pressures: tuple[float, float] = (611.657e-6, 100.0)
    boiling_pressures: tuple[float, float] = (611.657e-6, 22.0)

    def temperatures(self, pressure: float) -> tuple[float, float]:
        return 0.0, 2000.0 if pressure <= 50 else 800.0

    def point(self, pressure: float, temperature: float, is_vapour: bool | None) -> StatePoint:
        if seuif97.pt(pressure, temperature, _REGION) == _NEAR_CRITICAL:
            return _near_critical(pressure, temperature)
        return StatePoint(temperature, *(seuif97.pt(pressure, temperature, output) for output in _OUTPUTS))

    def saturated(self, pressure: float, is_vapour: bool) -> StatePoint:
        outputs = (_TEMPERATURE, *_OUTPUTS)
        return StatePoint(*(seuif97.px(pressure, float(is_vapour), output) for output in outputs))

    def saturation_pressure(self, temperature: float) -> float:
        return float(seuif97.tx(temperature, 0.0, _PRESSURE))


def _near_critical(pressure: float, temperature: float) -> StatePoint:
    """Region 3 is written in volume, which seuif97 only approximates from pressure. Newton's method refines it."""
    if seuif97.pt(pressure, temperature, _CP) <= 0:  # the critical point itself
        temperature += 0.01
    volume = seuif97.pt(pressure, temperature, _VOLUME)
    for _ in range(3):
        found, compressibility = (
            seuif97.tv(temperature, volume, each) for each in (_PRESSURE, _COMPRESSIBILITY)
        )
        step = compressibility * (found - pressure)
        if not abs(step) < 0.01 or seuif97.tv(temperature, volume * (1 + step), _REGION) != _NEAR_CRITICAL:
            return StatePoint(temperature, *(seuif97.pt(pressure, temperature, each) for each in _OUTPUTS))
        volume *= 1 + step
    return StatePoint(temperature, *(seuif97.tv(temperature, volume, output) for output in _OUTPUTS))
