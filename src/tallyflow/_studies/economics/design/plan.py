"""The result of `design`."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tallyflow._results.saved import Saveable, by_name, records
from tallyflow._studies.economics.design.ranking import Worth
from tallyflow._studies.economics.value.value import Reconciling


@dataclass(frozen=True, eq=False, repr=False)
class Design(Saveable):
    """What `design` found. Money is None without a product, and where the product is not observable."""

    _presenter = "design"

    verdict: str  # upgrade, keep, out of reach, over budget, or ranked if there was nothing to choose by
    chosen: tuple[str, ...]
    search: str | None
    cost: float
    product: str | None
    loss_before: float | None
    loss: float | None
    saving: float | None
    standard_error: float | None  # of the saving
    npv: float | None
    annuity: float  # what a saving of 1 a year is worth today
    reconciliation: Reconciling

    @property
    def candidates(self) -> pd.DataFrame:
        """Each candidate on its own, the best first."""
        return self._table("candidates")

    @property
    def targets(self) -> pd.DataFrame:
        return self._table("targets")

    def _contents(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Design.__annotations__} | {
            "chosen": list(self.chosen),
            "reconciliation": self.reconciliation._asdict(),
            "candidates": by_name(self._tables["candidates"]),
            "targets": records(self._tables["targets"]),
        }


def money_of(before: Worth, after: Worth) -> dict[str, Any]:
    figures = {"loss_before": before.loss, **after._asdict()}
    del figures["product_sigma"]
    return {key: figure if math.isfinite(figure) else None for key, figure in figures.items()}
