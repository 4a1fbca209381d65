"""What meters are worth: software `accuracy`, the expected loss in `value`, and the `design` of further meters.

All three work on a `network` of meters, linearised at the plant's `operating_point`.
"""
