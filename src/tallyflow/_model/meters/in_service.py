"""What was in service when a data set was read, and the meters that are set aside for it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Mask, Texts
from tallyflow._errors import Problems
from tallyflow._model.expressions.conditions import UNKNOWN
from tallyflow._model.meter_table import STATE, MeterTable
from tallyflow._model.meters.checks import repeated_tags
from tallyflow._model.meters.matching import find_names
from tallyflow._model.meters.meters import NO_READING, Meters
from tallyflow._model.plant import Plant
from tallyflow._model.service import marked
from tallyflow._wording import listing, suggestion

SET_ASIDE = "not in service"  # the note on such a meter
_FAR_FROM_ZERO = 5  # sigmas


def condition_columns(plant: Plant, tags: Texts) -> Ints:
    """For each tag of the conditions, its position among these tags, or -1."""
    columns = np.full(len(plant.service.tags), -1)
    if len(columns):
        found = find_names(tags, pd.Index(plant.service.tags, dtype=object))
        columns[found[found >= 0]] = np.flatnonzero(found >= 0)
    return columns


def states_of(plant: Plant, table: MeterTable, problems: Problems) -> Floats:
    """A model's own table of meters holds no readings, so then the plant is taken to be in service."""
    service = plant.service
    if not service.conditions:
        return np.zeros(0)
    rows, values = condition_columns(plant, table.tags), table.number("value")
    signals = find_names(table.tags, pd.Index(plant.signal_tags, dtype=object))
    values = np.where((signals >= 0) & np.isnan(values), table.number(STATE), values)
    readings = np.append(np.where(np.abs(values) < NO_READING, values, np.nan), np.nan)[rows]
    if table is plant.meters:
        return service.nominal_states(readings)
    problems += repeated_tags(table, np.array([*plant.signal_tags, None])[signals], signals >= 0)
    for tag, row in zip(service.tags, rows, strict=True):
        if row < 0 and tag in plant.signal_tags:
            remedy = "Add it to the data, with no value if it is not known, or correct the model's when."
            cause = f"The data has no tag '{tag}', which says what is in service."
            problems.add(cause, suggestion(tag, table.tags.tolist(), remedy), table.place(-1, "tag"))
    return service.states(readings)


def set_aside(plant: Plant, meters: Meters, states: Floats) -> Mask:
    """By meter, for each set of states. A flow's meter stays, unless its sigma would vanish with the flow."""
    is_share = (meters.noise.share > 0) & (meters.min_sigma == 0)

    def idle_meters(states: Floats) -> list[int]:
        service = plant.service
        figures, rates = (
            np.isin(meters.variable, idle(states)) for idle in (service.idle_figures, service.idle_rates)
        )
        return list(np.flatnonzero(figures | (rates & is_share)))

    return marked(idle_meters, states, len(meters))


def service_warnings(plant: Plant, meters: Meters, states: Floats, value: Floats) -> Iterator[str]:
    """For one data set, whose `value` is by meter, before any is set aside."""
    service = plant.service
    if (states == 1).all():
        return
    running = service.running(states)
    truths = [(part.name, runs) for part, runs in zip(service.parts, running, strict=True)]
    for row, condition in service.of_equations.items():
        truths.append(
            (f"the equation {plant.equations.names[row]}", np.nan_to_num(states[condition], nan=UNKNOWN))
        )

    def texts(which: Mask) -> str:
        return listing(f'"{service.texts[at]}"' for at in np.flatnonzero(which))

    if idle := [name for name, runs in truths if runs == 0]:
        yield f"Out of service, by {texts(states == 0)}: {listing(idle)}."
    if unsure := [name for name, runs in truths if runs == UNKNOWN]:
        yield f"The readings do not settle {texts(np.isnan(states))}, so nothing is assumed of {listing(unsure)}."
    is_aside = set_aside(plant, meters, states)
    if len(aside := meters.tags[is_aside & np.isfinite(value)]):
        yield f"Set aside, as not known to be in service: {listing(aside)}."
    is_far = far_from_zero(plant, meters, states, np.where(is_aside, np.nan, value))
    if is_far.any():
        yield f"Far from zero though out of service: {listing(meters.tags[is_far])}. Check the state first."


def far_from_zero(plant: Plant, meters: Meters, states: Floats, value: Floats) -> Mask:
    """By meter: it reads a flow or a duty that these states hold at zero, and plainly disagrees."""
    zeros = [index for part in plant.service.idle_parts(states) for index in part.rates]
    return np.isin(meters.variable, zeros) & (np.abs(value) > _FAR_FROM_ZERO * meters.sigma(value))
