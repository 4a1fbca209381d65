"""The layered drawing of a graph: break its cycles, rank its boxes, reduce the crossings, straighten the links."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from tallyflow._arrays import Floats, Ints

Pair = tuple[int, int]
_SWEEPS, _STARTS = 6, 6
_CLEARANCE = 14


@dataclass(frozen=True, eq=False)
class Layers:
    """A link that skips a layer passes a waypoint there. Waypoints are numbered after the boxes."""

    members: list[list[int]]  # of each layer, in order
    routes: list[list[int]]  # of each link, from its first box to its last

    @property
    def steps(self) -> list[Pair]:
        return [step for route in self.routes for step in pairwise(route)]

    @property
    def crossings(self) -> int:
        return _crossings(self.members, _neighbours(self.steps))


def layered(is_hub: Sequence[bool], links: Sequence[Pair]) -> Layers:
    """Each link runs forwards, between a hub and a box that is none. The two kinds take turns."""
    layer_of, routes = _ranks(np.array(is_hub), links).tolist(), []
    for first, last in links:
        skipped = range(layer_of[first] + 1, layer_of[last])
        routes.append([first, *range(len(layer_of), len(layer_of) + len(skipped)), last])
        layer_of += skipped
    members = [[box for box, own in enumerate(layer_of) if own == layer] for layer in sorted(set(layer_of))]
    return Layers(_reduce_crossings(members, Layers(members, routes).steps), routes)


def centres_across(layers: Layers, sizes: Floats) -> Floats:
    """Where each box and waypoint lies within its layer, so that the links are as straight as may be."""
    steps, count = np.array(layers.steps, dtype=int).reshape(-1, 2), sum(map(len, layers.members))
    sizes = np.append(sizes, np.zeros(count - (boxes := len(sizes))))
    neighbours = np.array([pair for layer in layers.members for pair in pairwise(layer)], dtype=int)
    neighbours = neighbours.reshape(-1, 2)
    offset, slack = _differences(steps, count), sparse.eye_array(len(steps))
    # The unknowns are the centres, and each step's offset, which costs most between two waypoints.
    rows = sparse.block_array([[offset, -slack], [-offset, -slack], [_differences(neighbours, count), None]])
    limits = np.append(np.zeros(2 * len(steps)), -sizes[neighbours].sum(axis=1) / 2 - _CLEARANCE)
    costs = np.append(np.full(count, 0.01), 1.0 + 3 * (steps >= boxes).all(axis=1))
    centres = _solve_lp(costs, rows, limits)[:count]
    return centres - float((centres - sizes / 2).min())


def _solve_lp(costs: Floats, rows: sparse.csr_array, limits: Floats) -> Floats:
    from scipy.optimize import linprog

    return np.asarray(linprog(costs, rows, limits).x)


def _differences(pairs: Ints, count: int) -> sparse.csr_array:
    """A row for each pair: its first less its second."""
    places = (np.repeat(np.arange(len(pairs)), 2), pairs.ravel())
    return sparse.csr_array((np.tile([1.0, -1.0], len(pairs)), places), shape=(len(pairs), count))


def _ranks(is_hub: Ints, links: Sequence[Pair]) -> Ints:
    """The layers that make the links shortest in sum. Each separate part starts at the beginning."""
    rows = _differences(np.array(links, dtype=int).reshape(-1, 2), len(is_hub))
    ranks: Ints = np.rint(_solve_lp(-rows.sum(axis=0), rows, -np.ones(len(links)))).astype(int)
    count, part_of = connected_components(rows.T @ rows, directed=False)
    for part in (np.flatnonzero(part_of == number) for number in range(count)):
        first = part[ranks[part].argmin()]
        ranks[part] += int(is_hub[first]) - ranks[first]
    return ranks


def _reduce_crossings(members: list[list[int]], steps: list[Pair]) -> list[list[int]]:
    """Sorts each layer by where its neighbours lie, to and fro, from several starts; the best order wins."""
    before, after = _neighbours([(second, first) for first, second in steps]), _neighbours(steps)
    rng, orders = np.random.default_rng(0), []
    for start in range(_STARTS):
        order = [rng.permutation(layer).tolist() if start else list(layer) for layer in members]
        for sweep in range(_SWEEPS):
            for fixed, free in pairwise(order[::-1] if sweep % 2 else order):
                _sort(free, fixed, after if sweep % 2 else before)
            orders.append([list(layer) for layer in order])
    return min(orders, key=lambda order: _crossings(order, after))


def _neighbours(steps: list[Pair]) -> dict[int, list[int]]:
    neighbours = defaultdict(list)
    for first, second in steps:
        neighbours[first].append(second)
    return neighbours


def _sort(free: list[int], fixed: list[int], neighbours: dict[int, list[int]]) -> None:
    """A box with no neighbour in the fixed layer keeps its place."""
    place = {box: at for at, box in enumerate(fixed)}
    pulls = {box: sum(map(place.__getitem__, near)) / len(near) for box in free if (near := neighbours[box])}
    moved = iter(sorted(pulls, key=pulls.__getitem__))
    free[:] = [next(moved) if box in pulls else box for box in free]


def _crossings(order: list[list[int]], after: dict[int, list[int]]) -> int:
    place = {box: at for layer in order for at, box in enumerate(layer)}
    gaps = ([(place[box], place[other]) for box in layer for other in after[box]] for layer in order)
    return sum((a - c) * (b - d) < 0 for steps in gaps for (a, b), (c, d) in combinations(steps, 2))


def orient_by_flow(count: int, links: Sequence[Pair], is_hub: Sequence[bool]) -> list[Pair]:
    """The links as they run, except that both halves of a recycle are turned, which leaves no cycle."""
    after: list[list[int]] = [[] for _ in range(count)]
    for first, second in links:
        after[first].append(second)
    source_of = {second: first for first, second in links}
    finished: list[int] = []
    seen: set[int] = set()

    def visit(box: int) -> None:
        if box not in seen:
            seen.add(box)
            for other in after[box]:
                visit(other)
            finished.append(box)

    for box in sorted(range(count), key=lambda box: (box in source_of, not is_hub[box])):
        visit(box)
    recycles = {
        stream
        for stream, target in links
        if is_hub[target]
        and stream in source_of
        and finished.index(source_of[stream]) < finished.index(target)
    }
    # Of a stream that returns to its own unit, only the returning half is turned.
    turned = {(stream, hub) for stream, hub in links if is_hub[hub] and source_of.get(stream) == hub}
    turned |= {link for link in links if recycles.intersection(link)}
    return [(second, first) if (first, second) in turned else (first, second) for first, second in links]


def orient_from_centre(count: int, links: Sequence[Pair], is_hub: Sequence[bool]) -> list[Pair]:
    """Outwards from the most central hub of each part. Loose ends share out the two sides of their hub."""
    ends = np.array(links, dtype=np.int32).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    distances = shortest_path(graph, directed=False, unweighted=True)
    reach = np.where(np.isinf(distances), 0, distances).max(axis=1) + count * ~np.array(is_hub)
    parts, part_of = connected_components(graph, directed=False)
    middles = [np.where(part_of == part, reach, np.inf).argmin() for part in range(parts)]
    depth = distances[middles].min(axis=0)
    oriented = [(a, b) if depth[a] < depth[b] else (b, a) for a, b in links]
    inner, outer = np.array(oriented, dtype=int).reshape(-1, 2).T
    leaving, arriving = np.bincount(inner, minlength=count), np.bincount(outer, minlength=count)
    surplus = leaving - arriving
    for at, (hub, end) in enumerate(oriented):
        if not is_hub[end] and leaving[end] + arriving[end] == 1 and surplus[hub] > 1:
            oriented[at] = (end, hub)
            surplus[hub] -= 2
    return oriented
