import re
from itertools import combinations, pairwise
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tallyflow._reports.document import Figure, Section
from tallyflow._reports.figures.axes import as_numbers, number_axis, time_axis
from tallyflow._reports.figures.canvas import Rect, rect_around
from tallyflow._reports.figures.diagram import Card, Link, diagram
from tallyflow._reports.figures.graph_layout import layered
from tallyflow._reports.figures.pinch_charts import GridPass, GridStream, TemperatureLabel, grid_diagram
from tallyflow._reports.figures.plot import ReferenceLine
from tallyflow._reports.figures.row_charts import bar_chart, heat_map
from tallyflow._reports.figures.xy_charts import Curve, FaultSpan, ScatterPoint, line_chart, scatter_chart
from tallyflow._reports.formatting import percentage
from tallyflow._reports.html import as_html


def spots_of(path):
    return np.array(re.findall(r"[ML](\S+) ([^ML]+)", path.get("d")), dtype=float)


def box_of(rectangle):
    x, y, width, height = (float(rectangle.get(name)) for name in ("x", "y", "width", "height"))
    return Rect(x, y, x + width, y + height)


@given(st.lists(st.floats(-1e200, 1e200), min_size=1, max_size=3))
def test_an_axis_holds_its_values_and_its_labels_are_true(values):
    axis = number_axis(np.array(values))
    step = axis.ticks[1].value - axis.ticks[0].value
    assert axis.low - 1e-4 * step <= min(values) <= max(values) <= axis.high + 1e-4 * step
    assert len(axis.ticks) <= 9
    for tick in axis.ticks:
        assert float(tick.label.replace("\u202f", "")) == pytest.approx(tick.value, abs=1e-3 * step, rel=0)


def test_ticks_are_round():
    assert [tick.label for tick in number_axis(np.array([0.03, 0.97])).ticks] == [
        "0.0",
        "0.2",
        "0.4",
        "0.6",
        "0.8",
        "1.0",
    ]


def test_times_are_those_of_the_plant_when_its_clocks_change():
    times = pd.DatetimeIndex(["2024-03-30 12:00", "2024-03-31 12:00"], tz="Europe/Stockholm")
    ticks = time_axis(as_numbers(times), times.tz, 4).ticks
    assert [tick.label for tick in ticks] == ["12:00", "18:00", "00:00", "06:00", "12:00"]
    assert [tick.detail for tick in ticks] == ["30 Mar 2024", "", "31 Mar 2024", "", ""]
    assert (np.diff([tick.value for tick in ticks]) / 3600).tolist() == [6, 6, 5, 6]


@given(st.floats(0, 1.8e9), st.floats(-1, 9.5))
def test_any_length_of_time_has_a_few_ticks(start, decades):
    assert 2 <= len(time_axis(np.array([start, start + 10**decades]), most=7).ticks) <= 8


def test_a_long_series_keeps_its_spike_and_its_gap():
    y = np.zeros(100_000)
    y[12_345], y[50_000:60_000] = 1.0, np.nan
    svg = line_chart([Curve("", np.arange(len(y)), y)], "", "")
    line = max(fromstring(svg).iter("path"), key=lambda path: len(path.get("d")))
    assert len(set(spots_of(line)[:, 1])) == 2
    assert line.get("d").count("M") == 2
    assert len(svg) < 30_000


def test_bars_are_in_proportion():
    svg = fromstring(bar_chart(["a", "b", "c"], {"size": [1.0, -3.0, np.inf]}, ""))
    first, second = (box_of(bar) for bar in svg[0].iter("rect"))
    assert second.right == pytest.approx(first.left, abs=0.15)
    assert second.right - second.left == pytest.approx(3 * (first.right - first.left), abs=0.3)
    assert "unbounded" in svg.itertext()


def test_a_heat_map_crosses_one_high_value_among_thousands():
    values = np.zeros((2, 5000))
    values[1, 4321] = 9
    svg = fromstring(
        heat_map(["a", "b"], pd.date_range("2024", periods=5000, freq="h"), values, values > 3, "z")
    )
    assert len(list(svg.iter("polygon"))) == 2  # with that of the legend


def test_nothing_to_draw_gives_no_drawing():
    assert line_chart([Curve("a", [1, 2], [np.nan, np.inf]), Curve("b", [], [])], "", "") is None
    assert scatter_chart([ScatterPoint(1, np.nan)], "", "") is None
    assert bar_chart([], {"a": []}, "") is None
    assert (
        heat_map(["a"], pd.date_range("2024", periods=1), np.array([[np.nan]]), np.array([[False]]), "")
        is None
    )


def test_crowded_charts_keep_their_labels_clear(visit, label_faults, document_with):
    rng, long = np.random.default_rng(0), "Wide name " * 30
    times = pd.date_range("2024-10-20", periods=400, freq="h", tz="Europe/Stockholm")
    series = [Curve(f"{long[: 30 * at]} {at}", times, 1e7 * rng.normal(size=400)) for at in range(8)]
    spans = [FaultSpan(time, None, f"FI-{at} is faulty") for at, time in enumerate(times[::30])]
    sizes = np.array([np.full(400, np.nan), 9 * rng.random(400)])
    drawings = [
        line_chart(
            series, long, long, spans=spans, rules=[ReferenceLine(0, "Limit"), ReferenceLine(1, "Another")]
        ),
        scatter_chart(
            [ScatterPoint(*rng.random(2) ** 3, f"Design {at}") for at in range(80)], "Cost", "Loss"
        ),
        bar_chart(
            [long, "b"], {long: [0.5, 1], "x": [0, 0.01]}, long, errors={long: [0.1, 0.1]}, text=percentage
        ),
        heat_map([long, "b"], times, sizes, sizes > 5, "Sigmas"),
    ]
    page = visit(
        as_html(document_with(Section("Charts", figures=[Figure("", svg.strip) for svg in drawings])))
    )
    assert page.locator("svg").count() == 4
    assert label_faults(page) == []


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(-1, 5), st.integers(0, 5)), min_size=1, max_size=12), st.booleans())
def test_no_card_covers_another_or_a_link(streams, has_arrows):
    cards, links = [Card("U" * (1 + 3 * at), is_hub=True) for at in range(6)], []
    for source, target in streams:
        links += [Link(source, len(cards))] * (source >= 0) + [Link(len(cards), target, has_arrow=has_arrows)]
        cards.append(Card("s" * len(cards)))
    shapes = fromstring(diagram(cards, links, "", must_fit=False))[0]
    boxes = [box_of(rectangle) for rectangle in shapes.iter("rect")]
    paths = [spots_of(path) for path in shapes.iter("path") if path.get("fill") == "none"]
    assert not any(first.meets(second) for first, second in combinations(boxes, 2))
    insides = [Rect(box.left + 1, box.top + 1, box.right - 1, box.bottom - 1) for box in boxes]
    for link, path in zip(links, paths, strict=True):
        assert boxes[link.start].meets(rect_around(*path[0], 1, 1))
        assert boxes[link.end].meets(rect_around(*path[-1], 1, 1))
        for (left, top), (right, bottom) in (np.sort(pair, axis=0) for pair in pairwise(path)):
            assert not any(map(Rect(left, top, right, bottom).meets, insides))


def test_a_tree_is_drawn_without_a_crossing():
    place = np.random.default_rng(0).permutation(31)
    links = [(place[(child - 1) // 2], place[child]) for child in range(1, 31)]
    is_hub = np.zeros(31, dtype=bool)
    is_hub[place] = [(box + 1).bit_length() % 2 for box in range(31)]
    assert layered(is_hub, links).crossings == 0


@pytest.mark.parametrize(("cold_order", "names_drawn"), [("BA", 2), ("AB", 3)])
def test_an_exchanger_is_linked_unless_the_order_of_its_streams_forbids_it(cold_order, names_drawn):
    def lane(side, order):
        ends = [TemperatureLabel(f"{side}{at}", "", f"{side}{at}", "neutral") for at in range(3)]
        return GridStream(
            side, side == "hot", [GridPass(name, "", *ends[at : at + 2], "") for at, name in enumerate(order)]
        )

    svg = fromstring(grid_diagram([lane("cold", cold_order), lane("hot", "AB")], "", must_fit=False))
    x = {text.text: float(text.get("x")) for text in svg.iter("text")}
    assert x["hot0"] < x["hot1"] < x["hot2"]
    assert x["cold0"] > x["cold1"] > x["cold2"]
    assert sum(text.text in ("A", "B") for text in svg.iter("text")) == names_drawn
