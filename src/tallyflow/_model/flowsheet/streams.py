"""A stream while the description is expanded: what it carries, and the variables that it adds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import filterfalse

from tallyflow._model.builder import Builder
from tallyflow._model.expressions.tree import Expression, total
from tallyflow._model.fields import Field
from tallyflow._model.flowsheet.composition import CONCENTRATION, ONE_BASIS, Constituent, goes_with_flow
from tallyflow._model.flowsheet.fluids import read_phase
from tallyflow._model.flowsheet.quantities import amount, positive_number, quantity, stated_unit
from tallyflow._model.properties import PHASES, SATURATED, Fluid, State
from tallyflow._model.units import VOLUME_FLOW, ZERO_CELSIUS, Units, conversion, flow_kind, share_basis

_SUPERCOOLING = 10.0  # K: room for noise below a substance's triple point
# These keep a reading such as 9999 from starting the solve where properties mean nothing.
_HOTTEST, _HIGHEST_PRESSURE = 3000.0, 100.0  # degC and MPa
_PLAIN_KEYS = frozenset(("from", "to", "unit"))
_CARRIED = ("fluid", "phase", "pressure", "heat_capacity_flow", "components", "assays", "utility")
_KEYS = ("from", "to", "reversible", "unit", "when", *_CARRIED)


@dataclass(frozen=True)
class Context:
    """What all the streams and equipment of one description share."""

    builder: Builder
    units: Units
    fluids: Mapping[str, Fluid]
    constituents: Mapping[str, Constituent]
    quantities: dict[str, Expression] = field(default_factory=dict)  # the streams' variables, converted

    def fluid(self, cell: Field) -> Fluid | None:
        name = cell.text()
        if name not in self.fluids and name.casefold() in ("steam", "condensate", "water"):
            cell.refuse(f"'{name}' is not a fluid.", "Write water, and give steam the phase vapour.")
            return self.fluids["water"]
        if name and name not in self.fluids:
            cell.refuse_name(f"'{name}' is not a fluid.", name, self.fluids, "Describe it under fluids.")
            return Fluid(name, cp=(1.0,), density=1.0, molar_mass=1.0)  # so that the rest is checked too
        return self.fluids.get(name)


@dataclass(eq=False, slots=True)
class ProcessStream:
    """An attribute that is None may still be inherited from a neighbouring stream."""

    name: str
    spec: Field
    context: Context
    source: str | None
    target: str | None
    unit: str | None = None
    fluid: Fluid | None = None
    phase: str | None = None
    capacity: float | None = None  # kW/K: a fixed heat capacity flow rate, in place of a flow
    components: tuple[str, ...] | None = None
    assays: tuple[str, ...] | None = None
    utility: bool | None = None
    is_reversible: bool = False
    has_stated_pressure: bool = False
    may_be_idle: bool = False
    flow: Expression = 0.0
    variables: dict[str, int] = field(default_factory=dict)

    @property
    def carries_heat(self) -> bool:
        return self.capacity is not None or (self.fluid is not None and self.fluid.carries_heat)

    @property
    def is_pure(self) -> bool:
        return self.fluid is not None and self.fluid.substance is not None

    @property
    def constituents(self) -> tuple[str, ...]:
        return (*(self.components or ()), *(self.assays or ()))

    def has(self, quantity: str) -> bool:
        return f"{self.name}.{quantity}" in self.context.builder.variable_index

    def temperature(self) -> Expression:
        """In degC. Like the pressure, it becomes a variable when first asked for."""
        substance = self.fluid.substance if self.fluid else None
        coldest = substance.temperatures(0.1)[0] - _SUPERCOOLING if substance else -ZERO_CELSIUS
        bounds = max(coldest, -ZERO_CELSIUS), _HOTTEST if substance else math.inf
        return self._quantity("temperature", self.context.units.temperature, "degC", *bounds)

    def pressure(self) -> Expression:
        """In MPa."""
        substance = self.fluid.substance if self.fluid else None
        highest = max(substance.pressures[1], _HIGHEST_PRESSURE) if substance else math.inf
        return self._quantity("pressure", self.context.units.pressure, "MPa", 0.0, highest)

    def state(self) -> State:
        share: Expression | None = PHASES[self.phase or "liquid"]
        if share is None:
            share = self._quantity("quality", "fraction", "fraction", 0.0, 1.0)
        return State(self.temperature(), self.pressure() if self.is_pure else 0.0, self.phase, share)

    def fraction(self, name: str) -> Expression:
        """A constituent's fraction: by mole in a molar flow, and otherwise by mass."""
        if name not in self.constituents:
            return 0.0
        if self.components == (name,):
            return 1.0
        constituent = self.context.constituents[name]
        if constituent.is_concentration:
            return self._quantity(name, constituent.unit, CONCENTRATION, 0.0) / self.density()
        return self._quantity(name, constituent.unit, "fraction", 0.0, 1.0)

    def density(self) -> Expression:
        if self.fluid is not None and self.fluid.density is not None:
            return self.fluid.density
        if self.fluid is not None and self.is_pure:
            return 1.0 / self.fluid.pure("volume", self.state())
        return self._lacks("a density", "Give it a fluid with a density.")

    def mass_per_flow(self) -> Expression:
        """The kg/s in one unit of its flow."""
        kind = flow_kind(self.unit) if self.unit else None
        if self.unit is None or kind is None:
            remedy = "Give it a unit such as t/h, m3/h or kmol/h, or all streams one with units: {flow: t/h}."
            return self._lacks("a unit of flow", remedy)
        scale = conversion(self.unit, kind).scale
        if kind == VOLUME_FLOW:
            return scale * self.density()
        mass = (self.fluid or Fluid("")).mass_per(kind)
        remedy = "Give it a fluid with a molar_mass or normal_density."
        return scale * (mass or self._lacks("a molar mass", remedy))

    def add_variables(self) -> None:
        builder = self.context.builder
        if self.capacity is None:
            lower = -math.inf if self.is_reversible else 0.0
            self.flow = flow = builder.variable(f"{self.name}.flow", self.unit, lower)
            self.variables["flow"] = flow.index
        elif self.has("flow"):
            cause = (
                f"'{self.name}' has a fixed heat_capacity_flow, so '{self.name}.flow' would be in no balance."
            )
            self.spec.refuse(cause, "Give it a fluid with a cp instead, or remove the variable.")
        if self.carries_heat:
            self._add_state()
        if self.has_stated_pressure:
            self.pressure()
        if self.components or self.assays:
            self._add_fractions()

    def add_stated_pressure(self) -> None:
        """Call it once all streams have their variables, since the stated pressure may name another's."""
        builder, units, cell = self.context.builder, self.context.units, self.spec["pressure"]
        stated = amount(cell, builder, units.pressure, "MPa")
        if isinstance(stated, float) and stated <= 0:
            cell.refuse(f"The absolute pressure of '{self.name}' is not positive.", "Correct it or its unit.")
        builder.equation(f"{self.name}.stated_pressure", (self.pressure() - stated) * units.per_mpa, cell)

    def _add_state(self) -> None:
        state, fluid, builder = self.state(), self.fluid, self.context.builder
        if fluid is None or not fluid.carries_heat:
            return
        builder.figures[f"{self.name}.enthalpy"] = partial(fluid.enthalpy, state)
        if fluid.substance is None:
            if self.phase == "wet" and not fluid.latent_heat:
                self._lacks("a latent heat, being wet", "Give its fluid a latent_heat.")
            if self.phase is None and fluid.latent_heat:
                self._lacks("a phase, since its fluid has a latent heat", "Give it, or its fluid, a phase.")
            return
        builder.figures[f"{self.name}.entropy"] = partial(fluid.pure, "entropy", state)
        builder.figures[f"{self.name}.density"] = self.density
        if self.phase in SATURATED:
            boiling = fluid.saturated("temperature", state.pressure, self.phase == "saturated vapour")
            difference = (state.temperature - boiling) * self.context.units.per_kelvin
            builder.equation(f"{self.name}.saturation", difference, self.spec)

    def _add_fractions(self) -> None:
        for name in self.constituents:
            self.fraction(name)
            constituent = self.context.constituents[name]
            stated = "mass" if constituent.is_concentration else share_basis(constituent.unit)
            if not goes_with_flow(stated, self.unit):
                cause = f"'{name}' is in {constituent.unit}, which does not go with the {self.unit} of '{self.name}'."
                self.spec.refuse(cause, ONE_BASIS)
        if self.components and len(self.components) > 1:
            whole = total((1.0, self.fraction(name)) for name in self.components)
            self.context.builder.equation(f"{self.name}.sum", whole - 1.0, self.spec)

    def _quantity(
        self, name: str, unit: str, reference: str, lower: float, upper: float = math.inf
    ) -> Expression:
        builder, full_name, made = self.context.builder, f"{self.name}.{name}", self.context.quantities
        if full_name not in made:
            made[full_name] = quantity(builder, full_name, unit, reference, lower, upper)
            self.variables[name] = builder.variable_index[full_name]
        return made[full_name]

    def _lacks(self, what: str, remedy: str) -> float:
        self.spec.refuse(f"Stream '{self.name}' needs {what}.", remedy)
        return 1.0


def read_stream(name: str, entry: Field, context: Context) -> ProcessStream:
    stream = ProcessStream(name, entry, context, entry.text_at("from"), entry.text_at("to"))
    builder, stated = context.builder, entry.text_at("unit")
    declared = builder.variable_index.get(f"{name}.flow") if builder.names else None
    stream.unit = (None if declared is None else builder.units[declared]) or stated or context.units.flow
    if stated and stated != stream.unit:
        cause = f"Stream '{name}' is in {stated} here, and in {stream.unit} under variables."
        entry["unit"].refuse(cause, "Keep one of them.")
    if not entry.is_mapping or not entry.value.keys() <= _PLAIN_KEYS:
        entry.allow(_KEYS)
        _read_contents(stream, entry, context)
    return stream


def _read_contents(stream: ProcessStream, entry: Field, context: Context) -> None:
    stream.fluid, stream.phase = context.fluid(entry["fluid"]), read_phase(entry["phase"])
    stream.is_reversible, stream.has_stated_pressure = entry["reversible"].flag(), entry["pressure"].given
    stream.utility = entry["utility"].flag() if entry["utility"].given else None
    stream.components, stream.assays = (_listed(entry, key, context) for key in ("components", "assays"))
    if (cell := entry["heat_capacity_flow"]).given:
        units, stated = context.units, stated_unit(cell)
        scale = 1.0 if stated else units.per_kelvin / units.per_kw
        stream.capacity = scale * positive_number(cell, context.builder, "kW/K")
        if stream.fluid or stream.constituents:
            cause = (
                f"'{stream.name}' has a fixed heat_capacity_flow, so it has no flow, fluid or composition."
            )
            cell.refuse(cause, "Give either that, or a fluid.")


def _listed(entry: Field, key: str, context: Context) -> tuple[str, ...] | None:
    if not entry[key].given:
        return None
    is_wanted = key == "components"
    known = [name for name, each in context.constituents.items() if each.is_component == is_wanted]
    named = {item.text(): item for item in entry[key].items()}
    for name in filterfalse(known.__contains__, named):
        cause = f"'{name}' is not among the model's {key}."
        named[name].refuse_name(cause, name, known, f"List it under {key}.")
    return tuple(name for name in known if name in named)
