"""Process data reconciliation and gross error detection.

The names listed here are the whole public interface. They load on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tallyflow._errors import InputError as InputError
from tallyflow._errors import InputProblem as InputProblem
from tallyflow._errors import NoSolutionError as NoSolutionError
from tallyflow._errors import TallyflowError as TallyflowError
from tallyflow._version import __version__ as __version__

if TYPE_CHECKING:
    from tallyflow._examples import example as example
    from tallyflow._model.model import Model as Model
    from tallyflow._readers.model.model_file import load_model as load_model
    from tallyflow._reports.reportable import Accuracy as Accuracy
    from tallyflow._reports.reportable import Check as Check
    from tallyflow._reports.reportable import Comparison as Comparison
    from tallyflow._reports.reportable import Design as Design
    from tallyflow._reports.reportable import Dynamic as Dynamic
    from tallyflow._reports.reportable import History as History
    from tallyflow._reports.reportable import Listing as Listing
    from tallyflow._reports.reportable import Result as Result
    from tallyflow._reports.reportable import Value as Value
    from tallyflow._results.records import DatedGrossError as DatedGrossError
    from tallyflow._results.records import Explanation as Explanation
    from tallyflow._results.records import GlobalTest as GlobalTest
    from tallyflow._results.records import GrossError as GrossError
    from tallyflow._results.records import Pinch as Pinch
    from tallyflow._results.records import ReconciliationValue as ReconciliationValue
    from tallyflow._results.records import Suggestion as Suggestion
    from tallyflow._studies.compare.compare import compare as compare
    from tallyflow._studies.dynamic.dynamic import dynamic as dynamic
    from tallyflow._studies.economics.accuracy.accuracy import accuracy as accuracy
    from tallyflow._studies.economics.design.design import design as design
    from tallyflow._studies.economics.value.value import value as value
    from tallyflow._studies.history.history import history as history
    from tallyflow._studies.reconcile.check import check as check
    from tallyflow._studies.reconcile.reconcile import reconcile as reconcile

_HOMES = {
    "Model": "_model.model",
    "load_model": "_readers.model.model_file",
    "example": "_examples",
    "check": "_studies.reconcile.check",
    "reconcile": "_studies.reconcile.reconcile",
    "compare": "_studies.compare.compare",
    "history": "_studies.history.history",
    "dynamic": "_studies.dynamic.dynamic",
    "accuracy": "_studies.economics.accuracy.accuracy",
    "value": "_studies.economics.value.value",
    "design": "_studies.economics.design.design",
    "Result": "_reports.reportable",
    "Check": "_reports.reportable",
    "Comparison": "_reports.reportable",
    "History": "_reports.reportable",
    "Dynamic": "_reports.reportable",
    "Accuracy": "_reports.reportable",
    "Value": "_reports.reportable",
    "Design": "_reports.reportable",
    "Listing": "_reports.reportable",
    "GlobalTest": "_results.records",
    "GrossError": "_results.records",
    "DatedGrossError": "_results.records",
    "Explanation": "_results.records",
    "Suggestion": "_results.records",
    "Pinch": "_results.records",
    "ReconciliationValue": "_results.records",
}

__all__ = ["InputError", "InputProblem", "NoSolutionError", "TallyflowError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tallyflow' has no attribute {name!r}")
    return getattr(import_module(f"tallyflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
