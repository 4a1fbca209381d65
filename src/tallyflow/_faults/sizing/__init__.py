"""Where biases and leaks are sized, and the evidence is conditioned on them.

`estimator` has the algebra. `fit` applies it to one data set, `batch` to many, and `innovations` to a filter's record.
`outliers` screens a data set before any of that.
"""

from tallyflow._faults.sizing.estimator import (
    DEPENDENT,
    JointEstimator,
    gains,
    is_independent,
    next_whitened_row,
)
from tallyflow._faults.sizing.fit import Fit
from tallyflow._faults.sizing.outliers import Screening, screen, screened, winsorised
from tallyflow._faults.sizing.solution import Solution, solution_at, solve
