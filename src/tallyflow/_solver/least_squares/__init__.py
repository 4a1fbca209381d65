"""Least squares on a linear or linearised problem, without bounds: classification, estimates and their precision.

Start at `linearised`.
"""
