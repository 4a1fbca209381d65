"""Dynamic reconciliation: a time series on a plant that stores material or heat."""
