"""A historian's export, of any length, to a time series of the plant's meters.

Start at `inputs`. `formats` opens the file, `layout` finds its columns, and `export` passes its `blocks` through
`time_columns` and `values` into a `store` on disk, which `series` reads back in time order.
"""
