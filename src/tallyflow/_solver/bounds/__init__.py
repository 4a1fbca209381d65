"""Where bounds and inequalities are settled.

`active_set` does it for one data set, starting from `interior_point` if many are active; `dual_ascent` for a batch.
"""

from tallyflow._solver.bounds.active_set import checks_among, feasible_by_unobservables, optimum_within_bounds
from tallyflow._solver.bounds.inequalities import Bounds, Optimum
