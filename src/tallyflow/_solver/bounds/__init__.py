"""Where bounds and inequalities are settled.

`active_set` does it for one data set, starting from `interior_point` if many are active; `dual_ascent` for a batch.
"""
