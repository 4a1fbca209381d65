import io
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import tallyflow as tf
from benchmarks.plants import plant
from tallyflow._reports.document import Chart, Document, Section, Table
from tallyflow._reports.workbook import as_workbook

_QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="session")
def example():
    """Each example is run once."""
    return cache(tf.example)


@pytest.fixture
def document_with():
    """A document of these sections, or of one table."""

    def make(*sections, frame=None, columns=(), tones=None, chart=None):
        """`chart` has the kind, title, x and y of a chart of that table."""
        table = Table("rows", frame, columns, tones or {})
        sections = sections if frame is None else (Section("Rows", table=table),)
        charts = [Chart(*chart[:2], table, *chart[2:])] if chart else []
        return Document(
            verdict="fine", tone="good", summary="Summary.", sections=sections, charts=charts, main_table=None
        )

    return make


@pytest.fixture
def opened():
    """A document's workbook, as another program reads it."""
    return lambda document: openpyxl.load_workbook(io.BytesIO(as_workbook(document)))


@pytest.fixture(scope="session")
def large():
    """10,000 streams, of which one far down the list reads much too high; and that meter's tag."""
    network = plant(10_000, unmeasured=0)
    readings = network.readings(np.random.default_rng(1))
    faulty = 4000 + np.argmax(network.flows[4000:4100])
    readings[faulty] *= 2
    return tf.reconcile(network.model(), network.table(readings), strategy="imt"), network.names[faulty]


@pytest.fixture(scope="module")
def browser():
    """Closed after each module, since its event loop would disturb other tests."""
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in _QUIET.split())]
        started = playwright.chromium.launch(executable_path=path, args=flags)
        yield started
        started.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens HTML as a local file. Any message in the console, or request for another file, fails the test."""
    page, path, events = browser.new_page(viewport={"width": 1120, "height": 900}), tmp_path / "page.html", []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, events.append)
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request))

    def show(html):
        path.write_text(html, "utf-8")
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert events == []


@pytest.fixture
def label_faults():
    script = (Path(__file__).parent / "label_faults.js").read_text("utf-8")
    return lambda page: page.evaluate(script)
