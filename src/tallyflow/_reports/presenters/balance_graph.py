"""Written equations as a picture: each balance is joined to the variables in it."""

from functools import cached_property

import numpy as np
import pandas as pd

from tallyflow._model.expressions.tree import variables_of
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
        equations = self.plant.equations
        pairs = [(row, index) for row, terms in equations.nonlinear.items() for index in variables_of(terms)]
        rows, columns = np.hstack([equations.matrix.nonzero(), np.array(pairs, dtype=int).reshape(-1, 2).T])
        is_idle = equations.is_inequality & ~equations.names.isin(self.marks.result.active_limits)
        return network_of(rows[~is_idle[rows]], columns[~is_idle[rows]], equations.matrix.shape)

    def seeds(self) -> tuple[list[int], list[int]]:
        hubs = self.plant.equations.names.get_indexer(pd.Index(self.marks.reported_leaks))
        return hubs.tolist(), self.variable_names.get_indexer(pd.Index(self.marks.worst_fitting)).tolist()

    def hub_card(self, hub: int, hidden: list[Remark]) -> Card:
        name, leaks = self.plant.equations.names[hub], self.marks.leaks
        return Card(name, (*([leaks[name]] if name in leaks else []), *hidden), is_hub=True)

    def tie_card(self, tie: int, view: View) -> Card:
        name, hidden = self.variable_names[tie], len(set(self.network.hubs_of(tie)) - set(view.hubs))
        elsewhere = [Remark(f"in {counted(hidden, 'more balance')}")] * bool(hidden)
        elsewhere += [Remark("in no balance")] * (not self.network.hubs_of(tie))
        remarks = (self.marks.value_of(name), *self.marks.readings_of([name]), *elsewhere)
        return Card(name, remarks, is_dashed=name not in self.marks.measured)

    def links(self, tie: int, card: int, hub_cards: dict[int, int]) -> list[Link]:
        return [Link(hub_cards[hub], card) for hub in self.network.hubs_of(tie) if hub in hub_cards]
