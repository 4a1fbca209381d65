"""The searches that the published strategies are made of. Start at `bookkeeping`."""
