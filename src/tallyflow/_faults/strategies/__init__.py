"""The strategies. Each is a function of its name, from a `Case` to a `Finding`, and is loaded when it is chosen."""

from importlib import import_module

from tallyflow._errors import refuse
from tallyflow._faults.case import Strategy
from tallyflow._wording import listing, suggestion

# The order is that of `strategies="all"`.
_MODULES = {"auto": "auto", "none": "none"}
_MODULES |= dict.fromkeys(("imt", "mimt", "mt", "conventional"), "measurement_test")
_MODULES |= {"sscs": "compensation", "mscs": "likelihood_ratio", "bounded-glr": "likelihood_ratio"}
_MODULES |= {"mt-nt": "compensation", "nt-mt": "compensation", "ubet": "ubet", "msege": "best_subset"}
_MODULES |= {"sicc": "sicc", "lct": "pseudonodes", "pseudonodes": "pseudonodes", "aic": "best_subset"}
_MODULES |= {"contaminated": "contaminated", "milp": "milp"}
NAMES = tuple(_MODULES)


def strategy_named(name: str) -> Strategy:
    if name not in NAMES:
        remedy = suggestion(str(name), NAMES, f"Choose {listing(NAMES, 'or', most=30)}.")
        raise refuse(f"'{name}' is not a strategy.", remedy, "strategy")
    strategy: Strategy = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name.replace("-", "_"))
    return strategy
