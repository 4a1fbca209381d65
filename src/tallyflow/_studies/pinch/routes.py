"""The process streams of pinch analysis: each is a chain of exchanger sides that all cool it, or all heat it."""

from typing import NamedTuple

from tallyflow._model.plant import HeatPass, Plant


class RouteStop(NamedTuple):
    equipment: str
    passage: HeatPass


class Route(NamedTuple):
    name: str  # of the stream that starts it
    kind: str  # hot or cold
    stops: tuple[RouteStop, ...]

    @property
    def is_utility(self) -> bool:
        return self.stops[0].passage.is_utility


def routes_of(plant: Plant) -> list[Route]:
    """Hot ones first, each kind in the order of the model's streams. A route ends where streams join."""
    order = {name: position for position, name in enumerate(plant.streams)} if plant.equipment else {}
    routes = []
    for kind in ("hot", "cold"):
        sides = {
            name: each.heat_sides[kind] for name, each in plant.equipment.items() if kind in each.heat_sides
        }
        stops = {each.inlet: RouteStop(name, each) for name, side in sides.items() for each in side.passes}
        single = (side.passes[0] for side in sides.values() if len(side.passes) == 1)
        onward = {passage.inlet: passage.outlet for passage in single}
        continued = set(onward.values())
        # What is left after the true starts is a closed loop, which may start anywhere.
        for start in sorted(stops, key=lambda name: (name in continued, order[name])):
            route: list[RouteStop] = []
            name = start
            while name in stops and (
                not route or stops[name].passage.is_utility == route[0].passage.is_utility
            ):
                route.append(stops.pop(name))
                name = onward.get(name, "")
            if route:
                routes.append(Route(start, kind, tuple(route)))
    return routes
