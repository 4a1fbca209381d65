"""The strategies by name. Each is a module with a function `find(case)`, loaded when it is chosen."""

from importlib import import_module

from tallyflow._errors import refuse
from tallyflow._faults.case import Strategy
from tallyflow._wording import listing, suggestion

NAMES = (
    "auto",
    "none",
    "imt",
    "mimt",
    "mt",
    "conventional",
    "sscs",
    "mscs",
    "bounded-glr",
    "mt-nt",
    "nt-mt",
    "ubet",
    "msege",
    "sicc",
    "lct",
    "pseudonodes",
    "aic",
    "contaminated",
    "milp",
)


def strategy_named(name: str) -> Strategy:
    if name not in NAMES:
        remedy = suggestion(str(name), NAMES, f"Choose {listing(NAMES, 'or', most=30)}.")
        raise refuse(f"'{name}' is not a strategy.", remedy, "strategy")
    strategy: Strategy = import_module(f"{__name__}.{name.replace('-', '_')}").find
    return strategy
