"""The results that users receive: the plain data of `_results`, with the means to save and show it.

A presenter reads a result, and a result calls its presenter, so one class for both would be an import cycle.
Presenters know only the data. The writers load on first use, since many programs want only the figures.
"""

import os
from dataclasses import FrozenInstanceError

from tallyflow._results.base import BaseResult
from tallyflow._results.comparison import ComparisonData
from tallyflow._results.dynamic import DynamicData
from tallyflow._results.economics import AccuracyData, DesignData, ValueData
from tallyflow._results.history import HistoryData
from tallyflow._results.listing import ListingData
from tallyflow._results.reconciliation import CheckData, ResultData


class Reportable(BaseResult):
    def __setattr__(self, name: str, value: object) -> None:
        # The plain subclass of a frozen dataclass would accept any name that is not a field.
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def save(self, *paths: str | os.PathLike[str]) -> None:
        """Write the result in the format of each ending: .json, .csv, .parquet, .xlsx or .html."""
        from tallyflow._reports.output import save

        save(self, paths, self._provenance.sources)

    def __str__(self) -> str:
        from tallyflow._reports.output import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from tallyflow._reports.output import as_notebook_html

        return as_notebook_html(self)


class Result(ResultData, Reportable):
    """What `reconcile` found. It never changes: each table is handed out as a copy."""


class Check(CheckData, Reportable):
    """What `check` found."""


class Comparison(ComparisonData, Reportable):
    """How the strategies did. Each measure has its standard error in a column that ends in `_se`."""


class History(HistoryData, Reportable):
    """What `history` found: a plant over time."""


class Dynamic(DynamicData, Reportable):
    """What `dynamic` found."""


class Accuracy(AccuracyData, Reportable):
    """What `accuracy` found. In the tables, unbounded is infinity; in JSON it is null, with a `reason`."""


class Value(ValueData, Reportable):
    """What `value` found. A figure that does not exist is None, and `reason` says why."""


class Design(DesignData, Reportable):
    """What `design` found. Money is None without a product, and where the product is not observable."""


class Listing(ListingData, Reportable):
    """The bundled examples, or the files written for one."""
