"""The part of a large plant that lies around its suspects."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tallyflow._arrays import Ints

_MOST_WHOLE, _BUDGETS = 70, (42, 30, 20, 12, 6)  # edges


@dataclass(frozen=True)
class Subgraph:
    hubs: list[int]
    edges: list[int]


@dataclass(frozen=True, eq=False)
class Hypergraph:
    """Hubs, such as units or balances, and the edges between them, such as streams or variables."""

    incidence: sparse.csr_array  # a row a hub

    @cached_property
    def _by_edge(self) -> sparse.csr_array:
        return self.incidence.T.tocsr()

    @cached_property
    def _hubs_in_use(self) -> list[int]:
        return list(np.flatnonzero(np.diff(self.incidence.indptr)).tolist())

    def edges_of(self, hub: int) -> list[int]:
        return _entries(self.incidence, hub)

    def hubs_of(self, edge: int) -> list[int]:
        return _entries(self._by_edge, edge)

    def subgraphs(self, hubs: Sequence[int], edges: Sequence[int]) -> Iterator[tuple[Subgraph, bool]]:
        """Ever smaller parts around these hubs and edges, the first of which matter most; and if one is the last."""
        if (edge_count := self.incidence.shape[1]) <= _MOST_WHOLE:
            yield Subgraph(self._hubs_in_use, list(range(edge_count))), False
        for budget in _BUDGETS:
            yield self.around(hubs, edges, budget), budget == _BUDGETS[-1]

    def around(self, hubs: Sequence[int], edges: Sequence[int], budget: int) -> Subgraph:
        """Whole hubs, nearest first, until `budget` edges are shown. Of a very busy hub only some edges are."""
        seeds = [*hubs[:budget], *(hub for edge in edges[:budget] for hub in self.hubs_of(edge)[:4])]
        queue, wanted = deque(seeds or self._hubs_in_use[:1]), set(edges[:budget])
        shown_hubs: set[int] = set()
        shown_edges: set[int] = set()
        while queue and len(shown_hubs) < budget:
            if (hub := queue.popleft()) in shown_hubs:
                continue
            own = sorted(self.edges_of(hub), key=lambda edge: (edge not in wanted, edge not in shown_edges))
            new = [edge for edge in own[: max(budget // 3, 6)] if edge not in shown_edges]
            if len(shown_edges) + len(new) > budget:
                break
            shown_hubs.add(hub)
            shown_edges.update(new)
            queue.extend(other for edge in new for other in self.hubs_of(edge)[:4])
        return Subgraph(sorted(shown_hubs), sorted(shown_edges))


def hypergraph_of(
    hubs: Sequence[int] | Ints, edges: Sequence[int] | Ints, shape: tuple[int, int]
) -> Hypergraph:
    """From the pairs that meet."""
    places = (np.asarray(hubs, dtype=int), np.asarray(edges, dtype=int))
    return Hypergraph(sparse.csr_array((np.ones(len(hubs)), places), shape=shape))


def _entries(matrix: sparse.csr_array, row: int) -> list[int]:
    return list(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())
