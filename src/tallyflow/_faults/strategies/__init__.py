"""The strategies. Each is a function of its name, from a `Case` to a `Finding`, and is loaded when it is chosen."""

from functools import partial
from importlib import import_module

from tallyflow._errors import refuse
from tallyflow._faults.case import Strategy
from tallyflow._faults.setting_aside import after_screening
from tallyflow._wording import listing, suggestion

# The order is that of `strategies="all"`.
_MODULES = {
    "auto": "auto",
    "none": "none",
    "imt": "measurement_test",
    "mimt": "measurement_test",
    "mt": "measurement_test",
    "conventional": "measurement_test",
    "sscs": "compensation",
    "mscs": "likelihood_ratio",
    "bounded-glr": "likelihood_ratio",
    "mt-nt": "compensation",
    "nt-mt": "compensation",
    "ubet": "ubet",
    "msege": "best_subset",
    "sicc": "sicc",
    "lct": "pseudonodes",
    "pseudonodes": "pseudonodes",
    "aic": "best_subset",
    "contaminated": "contaminated",
    "milp": "milp",
}
NAMES = tuple(_MODULES)


def strategy_named(name: str) -> Strategy:
    if name not in NAMES:
        remedy = suggestion(str(name), NAMES, f"Choose {listing(NAMES, 'or', most=30)}.")
        raise refuse(f"'{name}' is not a strategy.", remedy, "strategy")
    strategy: Strategy = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name.replace("-", "_"))
    return strategy if name == "none" else partial(after_screening, strategy, name == "auto")
