"""A fluid's properties at a state, as expressions."""

from dataclasses import dataclass
from typing import NamedTuple

from tallyflow._model.expressions.tree import Expression, Node, Property, PropertyFunction, total
from tallyflow._model.properties.pure import Saturated, SinglePhase, Substance
from tallyflow._model.units import MASS_FLOW, MOLAR_FLOW, VOLUME_FLOW, Conversion

# Each phase's share of vapour; a wet stream's is a variable.
PHASES = {"liquid": 0.0, "vapour": 1.0, "saturated liquid": 0.0, "saturated vapour": 1.0, "wet": None}
SATURATED = ("saturated liquid", "saturated vapour", "wet")


class State(NamedTuple):
    temperature: Expression
    pressure: Expression = 0.0
    phase: str | None = None
    quality: Expression = 0.0  # the share of vapour


def applied(function: PropertyFunction, *arguments: Expression) -> Expression:
    """Apply a property. On numbers alone it is evaluated at once, and raises ValueError if out of range."""
    numbers = [argument for argument in arguments if not isinstance(argument, Node)]
    if len(numbers) < len(arguments):
        return Property(function, arguments)
    if reason := function.out_of_range(*numbers):
        raise ValueError(reason.rstrip("."))
    return function.value_and_slopes(*numbers)[0]


@dataclass(frozen=True)
class Fluid:
    """Either a pure substance from a library, or a fluid with the figures that the model gives."""

    name: str
    substance: Substance | None = None
    cp: tuple[float, ...] = ()  # kJ/kg/K: a polynomial's coefficients, the constant first
    cp_scale: Conversion = Conversion()  # noqa: RUF009  # from degC to the polynomial's temperature
    latent_heat: float = 0.0
    density: float | None = None  # kg/m3
    molar_mass: float | None = None  # kg/kmol
    phase: str | None = None  # for the streams that state none

    @property
    def carries_heat(self) -> bool:
        return self.substance is not None or bool(self.cp)

    def enthalpy(self, state: State) -> Expression:
        if self.substance is not None:
            return self.pure("enthalpy", state)
        if len(self.cp) == 1:
            return total([(self.cp[0], state.temperature), (self.latent_heat, state.quality)])
        temperature = state.temperature * self.cp_scale.scale + self.cp_scale.offset
        integral: Expression = 0.0
        for power in range(len(self.cp), 0, -1):
            integral = (integral + self.cp[power - 1] / power) * temperature
        return integral / self.cp_scale.scale + self.latent_heat * state.quality

    def pure(self, quantity: str, state: State) -> Expression:
        """A pure substance's volume, enthalpy or entropy."""
        assert self.substance is not None
        if state.phase not in SATURATED:
            is_vapour = None if state.phase is None else state.phase == "vapour"
            function = SinglePhase(self.substance, quantity, is_vapour)
            return applied(function, state.pressure, state.temperature)
        liquid, vapour = (self.saturated(quantity, state.pressure, side) for side in (False, True))
        return liquid * (1.0 - state.quality) + vapour * state.quality

    def saturated(self, quantity: str, pressure: Expression, is_vapour: bool) -> Expression:
        assert self.substance is not None
        return applied(Saturated(self.substance, quantity, is_vapour), pressure)

    def mass_per(self, kind: str | None) -> float | None:
        """The kg/s in one unit of a kind of flow, where that does not depend on the state."""
        per_mole = None if self.molar_mass is None else self.molar_mass / 1e3
        return {MASS_FLOW: 1.0, VOLUME_FLOW: self.density, MOLAR_FLOW: per_mole}.get(kind or "")
