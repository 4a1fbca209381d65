"""Written equations as a picture: each balance is joined to the variables in it."""

from functools import cached_property

import pandas as pd

from tallyflow._reports.document import Remark
from tallyflow._reports.figures.cards import Card
from tallyflow._reports.figures.diagram import Link
from tallyflow._reports.presenters.neighbourhood import Network, View, network_of
from tallyflow._reports.presenters.picture import Picture
from tallyflow._wording import counted


class BalanceGraph(Picture):
    noun = "variable"

    @cached_property
    def network(self) -> Network:
        names, (rows, columns) = self.plant.equation_names, self.plant.incidence.get()
        is_idle = self.plant.is_inequality & ~names.isin(self.marks.result.active_limits)
        return network_of(
            rows[~is_idle[rows]], columns[~is_idle[rows]], (len(names), len(self.variable_names))
        )

    def seeds(self) -> tuple[list[int], list[int]]:
        hubs = self.plant.equation_names.get_indexer(pd.Index(self.marks.reported_leaks))
        return hubs.tolist(), self.variable_names.get_indexer(pd.Index(self.marks.worst_fitting)).tolist()

    def hub_card(self, hub: int, hidden: list[Remark]) -> Card:
        name, leaks = self.plant.equation_names[hub], self.marks.leaks
        return Card(name, (*([leaks[name]] if name in leaks else []), *hidden), is_hub=True)

    def tie_card(self, tie: int, view: View) -> Card:
        name, hidden = self.variable_names[tie], len(set(self.network.hubs_of(tie)) - set(view.hubs))
        elsewhere = [Remark(f"in {counted(hidden, 'more balance')}")] * bool(hidden)
        elsewhere += [Remark("in no balance")] * (not self.network.hubs_of(tie))
        remarks = (self.marks.value_of(name), *self.marks.readings_of([name]), *elsewhere)
        return Card(name, remarks, is_dashed=name not in self.marks.measured)

    def links(self, tie: int, card: int, hub_cards: dict[int, int]) -> list[Link]:
        return [Link(hub_cards[hub], card) for hub in self.network.hubs_of(tie) if hub in hub_cards]
