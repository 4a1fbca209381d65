import hashlib
import re

import pandas as pd
import pytest

import tallyflow as tf
from tallyflow._reports.html import as_html
from tallyflow._reports.output import document_of


def page_of(result):
    return as_html(document_of(result))


def drawn_texts(page, title):
    section = re.search(f"<h2>{title}</h2>.*?</section>", page, re.DOTALL)[0]
    return re.findall("<text[^>]*>([^<]*)", section)


def test_the_page_refers_to_nothing_outside_itself(example):
    page = page_of(example("hydrocracker_network"))
    assert "default-src 'none'" in page.replace("&#39;", "'")
    assert not re.search(r"https?:|\bsrc=|url\(|@import", page)
    assert all(target.startswith(("#", "data:")) for target in re.findall('href="([^"]*)', page))


def test_the_verdict_comes_first_and_the_inputs_can_be_traced(cases):
    model, data = cases / "five_units" / "model.yaml", cases / "five_units" / "biased.csv"
    page = page_of(tf.reconcile(model, data, strategy="imt", alpha=0.01))
    body = page[page.index("<body>") :]
    assert body.index("corrected") < body.index("What to do") < body.index("<table")
    for path in (model, data):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in body
    assert f"Tallyflow {tf.__version__}" in body
    assert "strategy = imt, alpha = 0.01" in body


def test_the_flowsheet_marks_a_leak_with_a_sign():
    streams = {"a": {"to": "pump"}, "b": {"from": "pump", "to": "tank"}, "c": {"from": "tank"}}
    variables = [f"{name}.flow" for name in "aabbcc"]
    data = pd.DataFrame(
        {"tag": list("uvwxyz"), "variable": variables, "value": [50, 50, 50, 50, 40, 40], "sigma": 0.1}
    )
    texts = drawn_texts(page_of(tf.reconcile(tf.Model.from_dict({"streams": streams}), data)), "Flowsheet")
    assert texts[texts.index("tank") + 1] == "◆ leaks 10"
    assert {"a", "b", "c", "pump"} <= set(texts)


def test_written_equations_give_the_graph_of_balances_and_variables(cases):
    result = tf.reconcile(
        cases / "five_units" / "model.yaml", cases / "five_units" / "biased.csv", strategy="imt"
    )
    texts = drawn_texts(page_of(result), "Balances and variables")
    assert {*result.variables.index, *result.equations.index} <= set(texts)
    assert texts[texts.index("F2") :][:3] == ["F2", "96.0", "◆ reads 110.0"]


def test_a_suspect_that_lies_on_no_stream_is_drawn_too():
    model = {"streams": {"a": {"to": "drum"}, "b": {"from": "drum"}}, "variables": {"power": {}}}
    model["equations"] = {"motor": "power = 2 * a.flow"}
    data = pd.DataFrame({"tag": ["a.flow", "b.flow", "power"], "value": [10, 10, 30], "sigma": 0.1})
    texts = drawn_texts(page_of(tf.reconcile(tf.Model.from_dict(model), data, strategy="imt")), "Flowsheet")
    assert {"drum", "motor", "◆ reads 30.00"} <= set(texts)


def test_a_network_has_its_grid_diagram_and_composite_curves(example):
    result = example("hydrocracker_network")
    page = page_of(result)
    readings = {f"{reading:.1f}" for reading in result.meters["reading"]}
    assert {*result.duties.index, *result.stream_table.index, *readings} <= set(
        drawn_texts(page, "Grid diagram")
    )
    assert any(text.startswith("Pinch") for text in drawn_texts(page, "Composite curves"))


def test_a_large_network_shows_the_exchangers_around_its_suspect():
    count, model, rows = 60, {"streams": {}, "equipment": {}}, []
    for side, start, step in (("hot", 400, -2), ("cold", 20, 2)):
        model["streams"] |= {f"{side}{at}": {"heat_capacity_flow": 1} for at in range(count + 1)}
        rows += [
            (f"{side}{at}.temperature", start + step * at + 9 * (f"{side}{at}" == "hot40"))
            for at in range(count + 1)
        ]
    for at in range(count):
        hot = {"in": f"hot{at}", "out": f"hot{at + 1}"}
        cold = {"in": f"cold{count - at - 1}", "out": f"cold{count - at}"}
        model["equipment"][f"E{at}"] = {"type": "exchanger", "hot": hot, "cold": cold}
    data = pd.DataFrame(rows, columns=["tag", "value"]).assign(sigma=0.2)
    texts = drawn_texts(
        page_of(tf.reconcile(tf.Model.from_dict(model), data, strategy="imt")), "Grid diagram"
    )
    assert {"E39", "E40"} <= set(texts)
    assert "E0" not in texts
    assert texts[-1].endswith("of 60 units.")


def test_a_large_plant_shows_its_suspect_and_says_what_was_cut(large):
    result, faulty = large
    page = page_of(result)
    texts = drawn_texts(page, "Balances and variables")
    assert faulty in texts
    assert len(texts) < 300
    assert re.fullmatch(r"Only the neighbourhood .* of 10,000 variables\.", texts[-1])
    assert "Only 2,000 of 10,000 rows are shown, the marked ones first." in page
    assert page.count(f'<tr class="bad"><td>{faulty}</td>') == 3  # as a suspect, a variable and a meter
    assert len(page) < 3e6


def test_a_unit_with_hundreds_of_streams_is_no_tangle():
    streams = {"feed": {"to": "header"}} | {f"user{at}": {"from": "header"} for at in range(300)}
    data = pd.DataFrame(
        {"tag": [f"{name}.flow" for name in streams], "value": [300.0] + [1.0] * 300, "sigma": 0.1}
    )
    texts = drawn_texts(page_of(tf.reconcile(tf.Model.from_dict({"streams": streams}), data)), "Flowsheet")
    shown = len(set(texts) & set(streams))
    assert 0 < shown < 50
    assert f"{301 - shown} more streams" in texts


@pytest.mark.parametrize(
    ("model", "values", "sigma"),
    [
        ({"variables": {"a": {}, "b": {}}}, [1.0, 2.0], 1.0),
        ({"variables": {"a": {}, "b": {}}, "equations": {"order": "a <= b"}}, [1.0, 2.0], 1.0),
        ({"variables": {"a": {}, "b": {}}, "equations": {"same": "a = b"}}, [1.0, 1.0], 0.0),
        ({"variables": {"a": {}, "b": {}, "c": {}}, "equations": {"sum": "a = b + c"}}, [1.0, None], 1.0),
        ({"variables": {"a": {}, "b": {}}, "equations": {"same": "a = b"}}, [1e-30, 9e-30], 1e-32),
        ({"variables": {"a": {}, "b": {}}, "equations": {"same": "a = b"}}, [1e30, 9e30], 1e22),
    ],
)
def test_a_plant_with_little_to_show_gives_every_format(tmp_path, model, values, sigma):
    result = tf.reconcile(
        tf.Model.from_dict(model), pd.DataFrame({"tag": ["a", "b"], "value": values, "sigma": sigma})
    )
    result.save(tmp_path / "x.html", tmp_path / "x.xlsx")
    for text in ((tmp_path / "x.html").read_text("utf-8"), str(result), result._repr_html_()):
        assert result.verdict in text.lower()
        assert not re.search(r"\b(nan|inf|None)\b", text)


def test_a_notebook_view_has_no_script_and_no_id(example):
    view = example("hydrocracker")._repr_html_()
    assert "What to do" in view
    assert not re.search("<script|<html|<body| id=", view)


def test_a_meter_that_nothing_checks_does_not_look_healthy(example):
    result = example("crude_month")
    [health] = (each for each in document_of(result).sections if each.title == "Health over time")
    cells = re.findall(r'<rect x="[\d.]+" y="([\d.]+)"[^>]*crispEdges', health.figures[0].draw())
    assert len(set(cells)) == (result.meters["status"] != "unchecked").sum() < len(result.meters)
