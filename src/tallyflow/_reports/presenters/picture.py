"""What the pictures of a plant share: as much of it as fits a page, around its suspects."""

from abc import ABC, abstractmethod

from tallyflow._reports.document import Remark
from tallyflow._reports.figures.cards import Card
from tallyflow._reports.figures.diagram import Link, diagram
from tallyflow._reports.presenters.marks import Marks
from tallyflow._reports.presenters.neighbourhood import Network, View
from tallyflow._wording import counted


class Picture(ABC):
    noun: str  # for a tie

    def __init__(self, marks: Marks) -> None:
        self.marks, self.plant = marks, marks.plant
        self.variable_names = self.plant.variable_names

    @property
    @abstractmethod
    def network(self) -> Network: ...

    @abstractmethod
    def seeds(self) -> tuple[list[int], list[int]]:
        """The hubs and the ties that matter most."""

    @abstractmethod
    def hub_card(self, hub: int, hidden: list[Remark]) -> Card: ...

    @abstractmethod
    def tie_card(self, tie: int, view: View) -> Card: ...

    @abstractmethod
    def links(self, tie: int, card: int, hub_cards: dict[int, int]) -> list[Link]: ...

    def draw(self) -> str | None:
        if not self.network.incidence.nnz:
            return None
        drawings = (self._draw(view, not is_last) for view, is_last in self.network.views(*self.seeds()))
        return next(filter(None, drawings))

    def _draw(self, view: View, must_fit: bool) -> str | None:
        hub_cards = {hub: at for at, hub in enumerate(view.hubs)}
        cards = [self.hub_card(hub, self._hidden(hub, view)) for hub in view.hubs]
        links = []
        for tie in view.ties:
            links += self.links(tie, len(cards), hub_cards)
            cards.append(self.tie_card(tie, view))
        note = self.marks.cut_note(len(view.ties), self.network.incidence.shape[1], f"{self.noun}s")
        return diagram(cards, links, note, must_fit)

    def _hidden(self, hub: int, view: View) -> list[Remark]:
        count = len(set(self.network.ties_of(hub)) - set(view.ties))
        return [Remark(counted(count, f"more {self.noun}"))] * bool(count)
