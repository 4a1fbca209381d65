"""Estimation over time, on arrays: filters, smoothers and the moving horizon.

Start at `model`. `collocation` turns it into steps, `kalman` takes one of them, and `filter_pass` all.
"""
