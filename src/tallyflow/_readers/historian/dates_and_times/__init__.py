"""Dates, times of day, time zones and durations.

`columns` finds and reads an export's times. It parses each with `stamps`, and the date within it with `dates`.
"""
