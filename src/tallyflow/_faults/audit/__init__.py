"""Checks of a finished result, by rules that share nothing with the searches for faults.

A search can only fail to find what it was not built for, and then has nothing to report. These rules look at the
values and the tests alone: `snapshot` at one data set's, and `windows` at those of a record.
"""
