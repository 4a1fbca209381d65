"""Names that look like formulas, markup or terminal codes."""

import csv
import io
import re
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest

import tallyflow as tf
from tallyflow._reports.delimited import as_csv
from tallyflow._reports.document import Column

TAGS = [
    "=1+1",
    "+SUM(A1)",
    "-2+3",
    "@A1",
    "{=1}",
    "<b>x</b>&amp;",
    "<r>x</r>",
    '"><i>',
    "[red]a[/red]",
    "{{ 7*7 }}",
    "007",
]
TITLE = "</title><em>\x1b[2J\u202e & Co"


@pytest.fixture(scope="module")
def result():
    streams = {tag: {"from": f"<u>{at}", "to": f"<u>{at + 1}"} for at, tag in enumerate(TAGS)}
    del streams[TAGS[0]]["from"], streams[TAGS[-1]]["to"]
    data = pd.DataFrame(
        {"tag": TAGS, "variable": [f"{tag}.flow" for tag in TAGS], "value": 10.0, "sigma": 0.1}
    )
    data.loc[TAGS.index("<b>x</b>&amp;"), "value"] = 20.0
    return tf.reconcile(tf.Model.from_dict({"title": TITLE, "streams": streams}), data)


class Reader(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.texts = {}
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.current = self.texts.setdefault(tag, [])

    def handle_data(self, data):
        if self.texts:
            self.current.append(data)


def test_in_a_page_and_its_drawings(result, tmp_path):
    result.save(tmp_path / "x.html")
    for page in ((tmp_path / "x.html").read_text("utf-8"), result._repr_html_()):
        texts = Reader(page).texts
        assert not texts.keys() & {"b", "r", "i", "u", "em"}
        assert set(TAGS) <= set(texts["td"]) & set(texts["text"])
        assert not re.search("[\x1b\u202e]", page)


def test_in_a_workbook(result, tmp_path):
    result.save(tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert [cell.value for cell in book["Meters"]["A"][1:]] == TAGS
    assert all(cell.quotePrefix for cell in book["Meters"]["A"][1:])


def test_in_csv(result, tmp_path):
    result.save(tmp_path / "x.meters.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "x.meters.csv").read_text("utf-8-sig"))))
    assert [row["meter"] for row in rows] == [f"'{tag}" for tag in TAGS[:4]] + TAGS[4:]
    assert min(float(row["adjustment"]) for row in rows) < 0  # a negative number stays a number


def test_in_csv_that_is_split_at_semicolons():
    table = pd.DataFrame({"=heading": ["a;=1+1", "\t=1", " =1", "a; b"]})
    assert as_csv(table).decode().split("\r\n") == ["'=heading", "a;'=1+1", "'\t=1", "' =1", "a; b", ""]


def test_in_the_terminal(result):
    text = str(result)
    assert all(f"{tag}.flow" in text for tag in TAGS)
    assert not re.search("[\x1b\u202e]", text)


def test_half_a_character_spoils_no_workbook(opened, document_with):
    frame = pd.DataFrame({"name": pd.Series(["a\ud800\x00\uffffb"], dtype=object)})
    assert opened(document_with(frame=frame, columns=[Column("name", "Name")]))["Rows"]["A2"].value == "a???b"
