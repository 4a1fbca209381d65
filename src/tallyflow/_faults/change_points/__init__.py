"""When faults began and ended: change-point searches on the evidence of a whole record.

For a history, `search` fits the `profiles` of faults to the `evidence` of its spans. For a dynamic run, `onsets`
searches the filter's innovations.
"""
