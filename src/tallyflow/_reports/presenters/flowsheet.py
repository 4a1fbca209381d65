"""The plant as a picture: its units and streams, or its balances and variables."""

from functools import cached_property

import numpy as np

from tallyflow._reports.document import Figure, Remark, Section
from tallyflow._reports.figures.cards import Card
from tallyflow._reports.figures.diagram import PLAIN, Link
from tallyflow._reports.figures.legend import Key
from tallyflow._reports.figures.palette import COLD, HOT
from tallyflow._reports.presenters.balance_graph import BalanceGraph
from tallyflow._reports.presenters.marks import Marks, shortlist
from tallyflow._reports.presenters.neighbourhood import Network, View, network_of
from tallyflow._reports.presenters.picture import Picture

_SIDES = {".hot": Key("Hot side", HOT, dashes="none"), ".cold": Key("Cold side", COLD, dashes="6 3")}
_SELF_EVIDENT = ("flow", "temperature", "pressure")  # by their units


def flowsheet_section(marks: Marks) -> Section:
    """A plant with streams gets the graph of its balances too if a suspect lies on no stream."""
    flowsheet, graph = _Flowsheet(marks), BalanceGraph(marks)
    what = "with the reconciled values."
    if marks.meter_tones:
        what += " A marked meter shows its reading" + (
            " and its probability of a fault." if "probability" in marks.meters else "."
        )
    caption = f"Balances (square corners) and the variables in them (round corners), {what}"
    if not graph.plant.streams:
        return Section("Balances and variables", figures=[Figure(caption, graph.draw)])
    rest = Figure(caption, lambda: None if flowsheet.holds_all_suspects() else graph.draw())
    return Section("Flowsheet", figures=[Figure(f"Units and streams, {what}", flowsheet.draw), rest])


class _Flowsheet(Picture):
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
        return {
            names[index]: tie for tie, stream in enumerate(streams) for index in stream.variables.values()
        }

    @cached_property
    def network(self) -> Network:
        pairs = [
            (self._hub_of[node], tie)
            for tie, stream in enumerate(self.plant.streams.values())
            for node in (stream.source, stream.target)
            if node is not None
        ]
        hubs, ties = np.reshape(pairs, (-1, 2)).T
        return network_of(hubs, ties, (len(self._units), len(self._streams)))

    def holds_all_suspects(self) -> bool:
        marks = self.marks
        return (
            marks.variable_tones.keys() <= self._stream_of.keys()
            and marks.leaks.keys() <= self._hub_of.keys()
        )

    def seeds(self) -> tuple[list[int], list[int]]:
        hubs = [self._hub_of[node] for node in self.marks.reported_leaks if node in self._hub_of]
        return hubs, [self._stream_of[name] for name in self.marks.worst_fitting if name in self._stream_of]

    def hub_card(self, hub: int, hidden: list[Remark]) -> Card:
        name = self._units[hub]
        nodes = self.plant.equipment_nodes.get(name, (name,))
        remarks = [self.marks.leaks[node] for node in nodes if node in self.marks.leaks]
        if (duty := f"{name}.duty") in self.variable_names:
            remarks.insert(0, self.marks.value_of(duty))
        return Card(name, (*remarks, *hidden), is_hub=True)

    def tie_card(self, tie: int, view: View) -> Card:
        marks, stream = self.marks, self.plant.streams[self._streams[tie]]
        names = {quantity: self.variable_names[index] for quantity, index in stream.variables.items()}
        values = [
            marks.value_of(
                name, "" if len(names) == 1 or self._speaks_for_itself(quantity, name) else quantity
            )
            for quantity, name in _suspects_early(names, marks)
        ]
        elsewhere = [
            Remark(f"{word} {self._unit_of[node]}")
            for word, node in (("from", stream.source), ("to", stream.target))
            if node is not None and self._hub_of[node] not in view.hubs
        ]
        remarks = (*shortlist(values), *marks.readings_of(list(names.values())), *elsewhere)
        return Card(self._streams[tie], remarks, is_dashed=marks.measured.isdisjoint(names.values()))

    def _speaks_for_itself(self, quantity: str, variable: str) -> bool:
        row = self.marks.variables.loc[variable].to_dict()
        return quantity in _SELF_EVIDENT and bool(row["unit"]) and row["status"] != "unobservable"

    def links(self, tie: int, card: int, hub_cards: dict[int, int]) -> list[Link]:
        stream, links = self.plant.streams[self._streams[tie]], []
        ends = [
            hub_cards.get(self._hub_of[node]) if node else None for node in (stream.source, stream.target)
        ]
        if ends[0] is not None:
            links.append(Link(ends[0], card, self._key(stream.source), has_arrow=ends[1] is None))
        if ends[1] is not None:
            links.append(Link(card, ends[1], self._key(stream.target), has_arrow=True))
        return links

    def _key(self, node: str | None) -> Key:
        return _SIDES.get(node.removeprefix(self._unit_of[node]), PLAIN) if node else PLAIN


def _suspects_early(names: dict[str, str], marks: Marks) -> list[tuple[str, str]]:
    """The first quantity stays first; a short list then still has room for those in doubt."""
    items = list(names.items())
    return items[:1] + sorted(items[1:], key=lambda item: item[1] not in marks.variable_tones)
