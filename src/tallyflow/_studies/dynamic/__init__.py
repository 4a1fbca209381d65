"""Dynamic reconciliation: a time series on a plant that stores material or heat.

`dynamic` lays the data on a `timeline`, and `run` calculates. The other modules put that into tables and words.
"""
