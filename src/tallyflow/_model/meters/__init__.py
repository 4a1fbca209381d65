"""From a table of readings to checked meters, in the units of their variables.

Start at `resolve_readings` in readings.py, which matches tags, converts units and builds the correlations.
"""
