"""The energy that streams give up at a node."""

from dataclasses import replace

from tallyflow._model.expressions.tree import Expression, total
from tallyflow._model.flowsheet.node import Junction
from tallyflow._model.flowsheet.streams import ProcessStream
from tallyflow._model.properties.fluid import Fluid, State


def heat_given(node: Junction, fluid: Fluid | None = None) -> Expression:
    """Enthalpy in minus out, in kW. `fluid` stands in for the streams' own."""
    return total(
        (sign, heat_above(stream, node, fluid))
        for sign, streams in ((1.0, node.inlets), (-1.0, node.outlets))
        for stream in streams
        if stream is not node.reference
    )


def heat_above(stream: ProcessStream, node: Junction, fluid: Fluid | None = None) -> Expression:
    """The kW that a stream gives up in coming to the state of the node's reference stream."""
    flow: Expression | None = stream.capacity
    if flow is None:
        own = stream if fluid is None else replace(stream, fluid=fluid)
        flow = stream.flow * own.mass_per_flow() if own.carries_heat else 1.0
    return flow * enthalpy_above(stream, node, fluid)


def enthalpy_above(stream: ProcessStream, node: Junction, fluid: Fluid | None = None) -> Expression:
    """The same in kJ/kg, or in K for a fixed heat capacity flow rate.

    Each fluid is compared with itself, so the result does not depend on where its enthalpy is zero.
    """
    reference, fluid = node.reference, fluid or stream.fluid
    if stream.capacity is not None:
        return stream.temperature() - reference.temperature()
    if fluid is None or not fluid.carries_heat:
        cause = f"The energy balance of '{node.name}' needs the heat that '{stream.name}' carries."
        stream.spec.refuse(cause, "Give it a fluid with a cp or a substance, or a heat_capacity_flow.")
    elif any((each.fluid and each.fluid.substance) != fluid.substance for each in (stream, reference)):
        cause = f"'{stream.name}' and '{reference.name}' are not one substance, so '{node.name}' has no energy balance."
        node.origin.refuse(
            cause, "Give them the same substance, or each a fluid with a cp, or write the balance yourself."
        )
    else:
        start, end = _state(stream, fluid), _state(reference, fluid)
        if start.quality != end.quality and fluid.substance is None and not fluid.latent_heat:
            cause = f"'{stream.name}' and '{reference.name}' differ in phase, but '{fluid.name}' has no latent_heat."
            node.origin.refuse(cause, "Give the fluid one, or give the streams the same phase.")
        return fluid.enthalpy(start) - fluid.enthalpy(end)
    return stream.temperature() - reference.temperature()


def _state(stream: ProcessStream, fluid: Fluid) -> State:
    if stream.fluid is fluid:
        return stream.state()
    return replace(stream, fluid=fluid, phase=stream.phase or fluid.phase).state()
