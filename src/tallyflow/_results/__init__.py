"""What the studies find, as plain data that can be pickled: each result's attributes, and its JSON form.

Start at `base`. The public classes, which can also be saved and shown, are in `_reports.reportable`.
"""
