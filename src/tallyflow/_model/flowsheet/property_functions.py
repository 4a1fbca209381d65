"""Each fluid's properties as functions of written equations, such as `water.enthalpy(p, T)`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from tallyflow._model.builder import Builder
from tallyflow._model.expressions.parser import Function
from tallyflow._model.expressions.tree import Expression, Symbol
from tallyflow._model.properties.fluid import Fluid, State, applied
from tallyflow._model.properties.pure import Isentropic, SaturationPressure
from tallyflow._model.quantities import converted, unit_of
from tallyflow._model.units import ZERO_CELSIUS, Units, conversion

_REFERENCES = {"p": "MPa", "T": "degC", "x": "fraction", "s": "kJ/kg/K"}
_ABSOLUTE_ZERO = {"p": 0.0, "T": -ZERO_CELSIUS}


def add_property_functions(fluids: Mapping[str, Fluid], builder: Builder, units: Units) -> None:
    usual = _REFERENCES | {"p": units.pressure, "T": units.temperature}

    def apply(kinds: str, function: Callable[..., Expression], *arguments: Expression) -> Expression:
        pairs = zip(kinds, arguments, strict=True)
        return function(*(_argument(each, kind, usual[kind], builder) for kind, each in pairs))

    for fluid in fluids.values():
        for name, kinds, function in _functions(fluid, units):
            builder.functions[f"{fluid.name}.{name}"] = Function(len(kinds), partial(apply, kinds, function))


def _functions(fluid: Fluid, units: Units) -> Iterator[tuple[str, str, Callable[..., Expression]]]:
    substance = fluid.substance
    if substance is None:
        if fluid.cp:
            yield "enthalpy", "T", lambda temperature: fluid.enthalpy(State(temperature))
        return

    def at(quantity: str, phase: str | None, pressure: Expression, second: Expression) -> Expression:
        state = State(0.0, pressure, phase, second) if phase == "wet" else State(second, pressure, phase)
        return 1.0 / fluid.pure("volume", state) if quantity == "density" else fluid.pure(quantity, state)

    def boiling_point(pressure: Expression) -> Expression:
        return converted(
            fluid.saturated("temperature", pressure, False), conversion("degC", units.temperature)
        )

    def vapour_pressure(temperature: Expression) -> Expression:
        return converted(
            applied(SaturationPressure(substance), temperature), conversion("MPa", units.pressure)
        )

    for quantity in ("enthalpy", "entropy", "density"):
        yield quantity, "pT", partial(at, quantity, None)
        for phase in ("liquid", "vapour", "wet"):
            yield f"{phase}_{quantity}", "px" if phase == "wet" else "pT", partial(at, quantity, phase)
    yield "saturation_temperature", "p", boiling_point
    yield "saturation_pressure", "T", vapour_pressure
    yield "isentropic_enthalpy", "ps", partial(applied, Isentropic(substance))


def _argument(argument: Expression, kind: str, usual: str, builder: Builder) -> Expression:
    change = conversion(unit_of(argument, usual, builder), _REFERENCES[kind])
    if kind in _ABSOLUTE_ZERO and isinstance(argument, Symbol) and argument.index >= 0:
        # Properties are extrapolated, so a negative absolute pressure could otherwise explain any imbalance.
        lowest = (_ABSOLUTE_ZERO[kind] - change.offset) / change.scale
        builder.variable(builder.names[argument.index], lower=lowest)
    return converted(argument, change)
