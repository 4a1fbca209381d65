"""Streams, what they carry, and the balances of the nodes where they meet.

Start at streams.py and balances.py. `description.flowsheet` calls these modules in order.
"""
