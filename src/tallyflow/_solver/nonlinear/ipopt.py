"""The settings that every use of IPOPT shares."""

from typing import Any


def ipopt_options(**own: Any) -> dict[str, Any]:
    """CasADi's options for a silent IPOPT that keeps its bounds and never raises, with these of its own."""
    return {
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "error_on_fail": False,
        "ipopt": {
            "print_level": 0,
            "sb": "yes",
            "bound_relax_factor": 0.0,
            "option_file_name": "",  # an ipopt.opt in the working folder must not change results
            **own,
        },
    }
