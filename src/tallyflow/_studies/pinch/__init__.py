"""Results for process integration: duties, the stream table and the pinch. Start at `tables`."""
