"""Arrays in, arrays out: least squares under equations and bounds. It knows no tags, files or faults found.

`problem` states the problem and `optimum` solves it. The algebra is set out in `least_squares.saddle`.
"""

from tallyflow._solver.optimum import optimum_of
from tallyflow._solver.problem import Problem, Unsolvable
