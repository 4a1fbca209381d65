"""Estimation over time: collocation, filters, smoothers and the moving horizon, on arrays."""
