from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.readers.support import read_table, readings_of, refusal

FRAME = pd.DataFrame({"tag": ["a", "b", "c"], "value": [100.0, np.nan, 40.0], "sigma": [2, 1, 1]})

SAME = {
    "plain": FRAME,
    "tags as index": FRAME.set_index("tag"),
    "tags as unnamed index": FRAME.set_index("tag").rename_axis(None),
    "index beside variable": FRAME.assign(variable=FRAME["tag"]).set_index("tag"),
    "variable alone": FRAME.rename(columns={"tag": "variable"}),
    "nullable": FRAME.convert_dtypes(),
    "arrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "categories": FRAME.astype("category"),
    "objects": FRAME.assign(value=[Decimal(100), None, np.float32(40)]),
    "texts": FRAME.assign(value=["100", "", " 40,0 "], sigma=["2%", 1, "1"]),
    "synonyms": FRAME.set_axis(["Tag", "Measured value", "Std dev"], axis=1),
    "empty columns": FRAME.assign(unit=np.nan, variable=None, trusted=np.nan),
}


@pytest.mark.parametrize("frame", SAME.values(), ids=SAME)
def test_frames_of_every_kind_read_alike(frame):
    readings = readings_of(frame)
    assert list(readings.meters.tags) == ["a", "b", "c"]
    np.testing.assert_array_equal(readings.value, [100, np.nan, 40])
    assert readings.sigma.tolist() == [2, 1, 1]


def test_the_frame_is_neither_changed_nor_shared():
    frame = FRAME.assign(quality=["Bad", "Good", "Good"])
    before = frame.copy()
    table = read_table(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[2, ["tag", "value"]] = ["z", 0.0]
    assert (table.tags[2], table.number("value")[2]) == ("c", 40)


def test_numbers_may_be_tags_and_booleans_flags():
    table = read_table(pd.DataFrame({"tag": [101, 102], "value": 1.0, "trusted": [True, False]}))
    assert table.tags.tolist() == ["101", "102"]
    assert table.number("trusted").tolist() == [1, 0]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(value=[1, np.inf, 2]), "row 1, column value"),
        (FRAME.assign(value=[1, "2x", 2]), "row 1, column value: '2x' is not a number"),
        (FRAME.assign(value=pd.Timestamp("2024-03-01")), "holds a date"),
        (FRAME.assign(tag=["a", "b", None]), "row 2, column tag: This reading has no tag"),
        (FRAME.drop(columns="tag"), "no column 'tag'"),
        (FRAME.iloc[:0], "no readings"),
        (pd.DataFrame(), "no column 'tag'"),
    ],
)
def test_faults_name_their_row(frame, message):
    assert message in refusal(readings_of, frame)[0]
