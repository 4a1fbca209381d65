"""A plant over time: every window reconciled, and its faults dated."""
