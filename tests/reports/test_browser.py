"""The page in headless Chromium."""

import pandas as pd
import pytest

import tallyflow as tf
from tallyflow._reports.document import Column
from tallyflow._reports.figures.style import FONTS
from tallyflow._reports.html import as_html
from tallyflow._reports.output import document_of

EXAMPLES = [name for name in tf.example().to_dict()["examples"] if name != "template"]


def column(table, number):
    return table.locator(f"tbody tr:visible td:nth-child({number})").all_text_contents()


def test_a_table_is_sorted_and_searched(visit, example):
    result = example("hydrocracker")
    page = visit(as_html(document_of(result)))
    table = page.get_by_role("table", name="Variables")
    rising = result.variables["value"].sort_values().index.tolist()

    table.get_by_role("button", name="Reconciled").click()
    assert column(table, 1) == rising
    table.get_by_role("button", name="Reconciled").press("Enter")
    assert column(table, 1) == rising[::-1]
    table.get_by_role("button", name="Variable").click()
    assert column(table, 1) == [f"T{number}" for number in range(1, 33)]

    page.get_by_label("Search Variables").fill("t3 degc")
    assert column(table, 1) == ["T3", "T30", "T31", "T32"]
    assert page.get_by_text("4 of 32 rows").is_visible()
    page.get_by_label("Search Variables").fill("")
    assert len(column(table, 1)) == 32


def test_numbers_sort_by_value_with_empty_cells_last(visit, document_with):
    frame = pd.DataFrame({"name": list("abcde"), "size": [10, None, -2.5, float("inf"), 9]})
    page = visit(
        as_html(document_with(frame=frame, columns=[Column("name", "Name"), Column("size", "Size")]))
    )
    page.get_by_role("button", name="Size").click()
    assert column(page, 1) == list("ceadb")
    page.get_by_role("button", name="Size").click()
    assert column(page, 1) == list("daecb")


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_label_of_an_example_overlaps_or_is_cut(visit, label_faults, example, name):
    page = visit(as_html(document_of(example(name))))
    assert label_faults(page) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_long_and_wide_names_keep_clear(visit, label_faults):
    names = ["W" * 200, "流量計" * 9, "Överföringsledning från råoljetanken", "i"]
    streams = {name: {"to" if at % 2 else "from": "M" * 90} for at, name in enumerate(names)}
    data = pd.DataFrame(
        {"tag": [f"{name}.flow" for name in names], "value": [1e9, 3e9, 5e9, 2e9], "sigma": 1e7}
    )
    result = tf.reconcile(tf.Model.from_dict({"streams": streams}), data)
    assert label_faults(visit(as_html(document_of(result)))) == []


@pytest.mark.parametrize("name", ["flotation", "steam_cycle"])
def test_labels_keep_clear_where_a_wider_font_stands_in(visit, label_faults, example, name):
    html = as_html(document_of(example(name)))
    assert FONTS in html
    assert label_faults(visit(html.replace(FONTS, f"'DejaVu Sans', Verdana, {FONTS}"))) == []


def test_paper_shows_every_row_and_no_control(visit, example):
    page = visit(as_html(document_of(example("hydrocracker_network"))))
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.locator("input:visible, nav:visible").count() == 0
    assert page.evaluate(
        "[...document.querySelectorAll('.rows')].every(box => box.scrollHeight <= box.clientHeight)"
    )
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_notebook_keeps_its_own_look(visit, example):
    notebook = "<meta charset=utf-8><div id=own class='verdict bad rows'><h2>a</h2><p>b</p><ol><li>c</ol>"
    notebook += (
        "<details><summary>d</summary></details><table><tr class=bad><th>e<td>f</table><svg></svg></div>"
    )
    looks = """[...document.querySelectorAll("#own, #own *")].map((element) => {
        const style = getComputedStyle(element);
        return [...style].map((name) => style.getPropertyValue(name));
    })"""
    before = visit(notebook).evaluate(looks)
    page = visit(notebook + example("hydrocracker")._repr_html_())
    assert page.evaluate(looks) == before
    assert page.locator(".tallyflow .verdict").is_visible()
    selectors = page.evaluate(
        "[...document.styleSheets[0].cssRules].flatMap(rule => rule.selectorText.split(', '))"
    )
    assert {selector[: len(".tallyflow")] for selector in selectors} == {".tallyflow"}
