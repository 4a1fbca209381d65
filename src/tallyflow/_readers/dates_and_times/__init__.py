"""Dates in any order and language, time zones, and durations. `historian.stamps` applies them to whole columns."""
