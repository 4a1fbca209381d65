"""Files and DataFrames to models and readings, with the line or cell of every problem.

Start at `inputs`. It reads a `model`, and data that is either one of the `tables` with a row for each meter or a
`historian`'s time series. All three build on `cells` (text, numbers, headings) and `sheets` (workbook formats).
"""

from tallyflow._readers.files import FilePath, read_file
from tallyflow._readers.inputs import InputReader
from tallyflow._readers.options import ReadOptions
