"""Process data reconciliation and gross error detection.

The names listed here are the whole public interface. They load on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tallyflow._errors import InputError as InputError
from tallyflow._errors import NoSolutionError as NoSolutionError
from tallyflow._errors import TallyflowError as TallyflowError
from tallyflow._version import __version__ as __version__

if TYPE_CHECKING:
    from tallyflow._examples import example as example
    from tallyflow._model.model import Model as Model
    from tallyflow._readers.model.model_file import load_model as load_model
    from tallyflow._studies.compare.compare import compare as compare
    from tallyflow._studies.compare.comparison import Comparison as Comparison
    from tallyflow._studies.dynamic.dynamic import dynamic as dynamic
    from tallyflow._studies.dynamic.result import Dynamic as Dynamic
    from tallyflow._studies.economics.accuracy.accuracy import Accuracy as Accuracy
    from tallyflow._studies.economics.accuracy.accuracy import accuracy as accuracy
    from tallyflow._studies.economics.design.design import design as design
    from tallyflow._studies.economics.design.plan import Design as Design
    from tallyflow._studies.economics.value.value import Value as Value
    from tallyflow._studies.economics.value.value import value as value
    from tallyflow._studies.history.history import history as history
    from tallyflow._studies.history.result import History as History
    from tallyflow._studies.reconcile.check import Check as Check
    from tallyflow._studies.reconcile.check import check as check
    from tallyflow._studies.reconcile.reconcile import reconcile as reconcile
    from tallyflow._studies.reconcile.result import Result as Result

_HOMES = {
    "Model": "_model.model",
    "load_model": "_readers.model.model_file",
    "example": "_examples",
    "check": "_studies.reconcile.check",
    "Check": "_studies.reconcile.check",
    "reconcile": "_studies.reconcile.reconcile",
    "Result": "_studies.reconcile.result",
    "compare": "_studies.compare.compare",
    "Comparison": "_studies.compare.comparison",
    "history": "_studies.history.history",
    "History": "_studies.history.result",
    "dynamic": "_studies.dynamic.dynamic",
    "Dynamic": "_studies.dynamic.result",
    "accuracy": "_studies.economics.accuracy.accuracy",
    "Accuracy": "_studies.economics.accuracy.accuracy",
    "value": "_studies.economics.value.value",
    "Value": "_studies.economics.value.value",
    "design": "_studies.economics.design.design",
    "Design": "_studies.economics.design.plan",
}

__all__ = ["InputError", "NoSolutionError", "TallyflowError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tallyflow' has no attribute {name!r}")
    return getattr(import_module(f"tallyflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
