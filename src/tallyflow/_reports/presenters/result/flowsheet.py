"""The plant as a picture, as much as fits a page: its units and streams, or its balances and variables."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from tallyflow._reports.document import Annotation, Figure, Section
from tallyflow._reports.figures.canvas import LegendKey
from tallyflow._reports.figures.diagram import PLAIN, Card, Link, diagram
from tallyflow._reports.figures.style import COLD, HOT
from tallyflow._reports.presenters.result.neighbourhood import Hypergraph, Subgraph, hypergraph_of
from tallyflow._reports.presenters.result.view import ResultView, shortlist
from tallyflow._wording import counted


class _PlantDiagram(ABC):
    noun: str  # for an edge

    def __init__(self, view: ResultView) -> None:
        self.view, self.plant = view, view.plant
        self.variable_names = self.plant.variable_names

    @property
    @abstractmethod
    def graph(self) -> Hypergraph: ...

    @abstractmethod
    def seeds(self) -> tuple[list[int], list[int]]:
        """The hubs and the edges that matter most."""

    @abstractmethod
    def hub_card(self, hub: int, hidden: list[Annotation]) -> Card: ...

    @abstractmethod
    def edge_card(self, edge: int, subgraph: Subgraph) -> Card: ...

    @abstractmethod
    def links(self, edge: int, card: int, hub_cards: dict[int, int]) -> list[Link]: ...

    def draw(self) -> str | None:
        if not self.graph.incidence.nnz:
            return None
        drawings = (self._draw(part, not is_last) for part, is_last in self.graph.subgraphs(*self.seeds()))
        return next(filter(None, drawings))

    def _draw(self, subgraph: Subgraph, must_fit: bool) -> str | None:
        hub_cards = {hub: at for at, hub in enumerate(subgraph.hubs)}
        cards = [self.hub_card(hub, self._hidden(hub, subgraph)) for hub in subgraph.hubs]
        links = []
        for edge in subgraph.edges:
            links += self.links(edge, len(cards), hub_cards)
            cards.append(self.edge_card(edge, subgraph))
        note = self.view.cut_note(len(subgraph.edges), self.graph.incidence.shape[1], f"{self.noun}s")
        return diagram(cards, links, note, must_fit)

    def _hidden(self, hub: int, subgraph: Subgraph) -> list[Annotation]:
        count = len(set(self.graph.edges_of(hub)) - set(subgraph.edges))
        return [Annotation(counted(count, f"more {self.noun}"))] * bool(count)


_SIDES = {".hot": LegendKey("Hot side", HOT, dashes="none")}
_SIDES[".cold"] = LegendKey("Cold side", COLD, dashes="6 3")
_SELF_EVIDENT = ("flow", "temperature", "pressure")  # by their units


def flowsheet_section(view: ResultView) -> Section:
    """A plant with streams gets the graph of its balances too if a suspect lies on no stream."""
    flowsheet, graph = _StreamDiagram(view), _BalanceDiagram(view)
    what = "with the reconciled values."
    if view.meter_tones:
        what += " A marked meter shows its reading" + (
            " and its probability of a fault." if "probability" in view.meters else "."
        )
    caption = f"Balances (square corners) and the variables in them (round corners), {what}"
    if not graph.plant.streams:
        return Section("Balances and variables", figures=[Figure(caption, graph.draw)])
    rest = Figure(caption, lambda: None if flowsheet.holds_all_suspects() else graph.draw())
    return Section("Flowsheet", figures=[Figure(f"Units and streams, {what}", flowsheet.draw), rest])


class _StreamDiagram(_PlantDiagram):
    noun = "stream"

    @cached_property
    def _streams(self) -> list[str]:
        return list(self.plant.streams)

    @cached_property
    def _hub_of(self) -> dict[str, int]:
        """By node. The two sides of an exchanger are one unit."""
        hub_of = {unit: hub for hub, unit in enumerate(self._units)}
        return {node: hub_of[unit] for node, unit in self._unit_of.items()}

    @cached_property
    def _unit_of(self) -> dict[str, str]:
        ends = (end for stream in self.plant.streams.values() for end in (stream.source, stream.target))
        owners = {node: name for name, nodes in self.plant.equipment_nodes.items() for node in nodes}
        return {node: owners.get(node, node) for node in ends if node is not None}

    @cached_property
    def _units(self) -> list[str]:
        return list(dict.fromkeys(self._unit_of.values()))

    @cached_property
    def _stream_of(self) -> dict[str, int]:
        """By variable."""
        names, streams = self.variable_names.tolist(), self.plant.streams.values()
        return {names[at]: edge for edge, stream in enumerate(streams) for at in stream.variables.values()}

    @cached_property
    def graph(self) -> Hypergraph:
        pairs = [
            (self._hub_of[node], edge)
            for edge, stream in enumerate(self.plant.streams.values())
            for node in (stream.source, stream.target)
            if node is not None
        ]
        hubs, edges = np.reshape(pairs, (-1, 2)).T
        return hypergraph_of(hubs, edges, (len(self._units), len(self._streams)))

    def holds_all_suspects(self) -> bool:
        view = self.view
        holds_leaks = all(view.node_of(leak) in self._hub_of for leak in view.leaks)
        return view.variable_tones.keys() <= self._stream_of.keys() and holds_leaks

    def seeds(self) -> tuple[list[int], list[int]]:
        hubs = [self._hub_of[node] for node in self.view.reported_leaks if node in self._hub_of]
        return hubs, [self._stream_of[name] for name in self.view.worst_fitting if name in self._stream_of]

    def hub_card(self, hub: int, hidden: list[Annotation]) -> Card:
        name = self._units[hub]
        nodes = self.plant.equipment_nodes.get(name, (name,))
        notes = self.view.leaks_at(*nodes)
        if (duty := f"{name}.duty") in self.variable_names:
            notes.insert(0, self.view.value_of(duty))
        return Card(name, (*notes, *hidden), is_hub=True)

    def edge_card(self, edge: int, subgraph: Subgraph) -> Card:
        view, stream = self.view, self.plant.streams[self._streams[edge]]
        names = {quantity: self.variable_names[index] for quantity, index in stream.variables.items()}
        values = [
            view.value_of(
                name, "" if len(names) == 1 or self._unit_names_quantity(quantity, name) else quantity
            )
            for quantity, name in _suspects_first(names, view)
        ]
        elsewhere = [
            Annotation(f"{word} {self._unit_of[node]}")
            for word, node in (("from", stream.source), ("to", stream.target))
            if node is not None and self._hub_of[node] not in subgraph.hubs
        ]
        notes = (*shortlist(values), *view.readings_of(list(names.values())), *elsewhere)
        return Card(self._streams[edge], notes, is_dashed=view.measured.isdisjoint(names.values()))

    def _unit_names_quantity(self, quantity: str, variable: str) -> bool:
        row = self.view.variables.loc[variable].to_dict()
        return quantity in _SELF_EVIDENT and bool(row["unit"]) and row["status"] != "unobservable"

    def links(self, edge: int, card: int, hub_cards: dict[int, int]) -> list[Link]:
        stream, links = self.plant.streams[self._streams[edge]], []
        nodes = (stream.source, stream.target)
        ends = [hub_cards.get(self._hub_of[node]) if node else None for node in nodes]
        if ends[0] is not None:
            links.append(Link(ends[0], card, self._key(stream.source), has_arrow=ends[1] is None))
        if ends[1] is not None:
            links.append(Link(card, ends[1], self._key(stream.target), has_arrow=True))
        return links

    def _key(self, node: str | None) -> LegendKey:
        return _SIDES.get(node.removeprefix(self._unit_of[node]), PLAIN) if node else PLAIN


def _suspects_first(names: dict[str, str], view: ResultView) -> list[tuple[str, str]]:
    """The first quantity stays first; a short list then still has room for those in doubt."""
    items = list(names.items())
    return items[:1] + sorted(items[1:], key=lambda item: item[1] not in view.variable_tones)


class _BalanceDiagram(_PlantDiagram):
    noun = "variable"

    @cached_property
    def graph(self) -> Hypergraph:
        names, (rows, columns) = self.plant.equation_names, self.plant.incidence.get()
        is_idle = self.plant.is_inequality & ~names.isin(self.view.result.active_limits)
        kept = ~is_idle[rows]
        return hypergraph_of(rows[kept], columns[kept], (len(names), len(self.variable_names)))

    def seeds(self) -> tuple[list[int], list[int]]:
        hubs = self.plant.equation_names.get_indexer(pd.Index(self.view.reported_leaks))
        return hubs.tolist(), self.variable_names.get_indexer(pd.Index(self.view.worst_fitting)).tolist()

    def hub_card(self, hub: int, hidden: list[Annotation]) -> Card:
        name = self.plant.equation_names[hub]
        return Card(name, (*self.view.leaks_at(name), *hidden), is_hub=True)

    def edge_card(self, edge: int, subgraph: Subgraph) -> Card:
        name, hidden = self.variable_names[edge], len(set(self.graph.hubs_of(edge)) - set(subgraph.hubs))
        elsewhere = [Annotation(f"in {counted(hidden, 'more balance')}")] * bool(hidden)
        elsewhere += [Annotation("in no balance")] * (not self.graph.hubs_of(edge))
        notes = (self.view.value_of(name), *self.view.readings_of([name]), *elsewhere)
        return Card(name, notes, is_dashed=name not in self.view.measured)

    def links(self, edge: int, card: int, hub_cards: dict[int, int]) -> list[Link]:
        return [Link(hub_cards[hub], card) for hub in self.graph.hubs_of(edge) if hub in hub_cards]
