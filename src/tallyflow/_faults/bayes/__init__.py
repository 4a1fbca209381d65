"""The posterior probability of competing sets of faults, behind the strategy `auto`.

`search` finds the posterior, area by area, and `decision` turns it into what is reported.
"""
