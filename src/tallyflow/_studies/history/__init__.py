"""A plant over time: every window reconciled, and its faults dated.

`history` first has the faults found by `diagnosis`. Then `sweep` reconciles each window, conditioned on them, and
`audit` judges the result.
"""
