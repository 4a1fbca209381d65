"""What the studies find, as plain data that can be pickled: each result's attributes, and its JSON form.

Start at `base`. Each study's public class adds saving and showing to its data: see `_reports.reportable`.
"""
