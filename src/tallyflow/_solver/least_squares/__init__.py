"""Least squares on a linear or linearised problem, without bounds: classification, estimates and their precision.

Start at `linearised`.
"""

from tallyflow._solver.least_squares.balances import Balances, balances_of
from tallyflow._solver.least_squares.contradictions import check_dependent_rows, check_exact_readings
from tallyflow._solver.least_squares.covariance import EstimateCovariance
from tallyflow._solver.least_squares.layout import without_rounding
from tallyflow._solver.least_squares.linearised import Adjusted, LinearisedProblem
from tallyflow._solver.least_squares.structure import analyse
