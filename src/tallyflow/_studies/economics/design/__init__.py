"""Sensor network design. Start at `choice`, which picks the search: `least_cost` for targets, or `greatest_value`."""
