"""Every public function and class is documented in full, its examples run, and the API page is up to date."""

import dataclasses
import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import tallyflow as tf
from tools import api_page

PUBLIC = {name: each for group in api_page.groups().values() for name, each in group.items()}
CALLABLE = [name for name, each in PUBLIC.items() if not isinstance(each, property)]
OF_EVERY_RESULT = {"title", "warnings"}


def documented(name, kind):
    return [
        entry
        for each in api_page.sections_of(PUBLIC[name])
        if each.kind.value == kind
        for entry in each.value
    ]


@pytest.mark.parametrize("name", CALLABLE)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"tf": tf, "pd": pd, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert tried and not failed


@pytest.mark.parametrize("name", [name for name in CALLABLE if inspect.isroutine(PUBLIC[name])])
def test_a_function_lists_its_parameters_in_order_and_its_result(name):
    signature = inspect.signature(PUBLIC[name])
    listed = [each.name.lstrip("*") for each in documented(name, "parameters")]
    assert listed == [each for each in signature.parameters if each != "self"]
    assert bool(documented(name, "returns")) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", [name for name in CALLABLE if inspect.isclass(PUBLIC[name])])
def test_a_class_lists_its_fields(name):
    cls = PUBLIC[name]
    fields = [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    public = {each for each in (*fields, *getattr(cls, "_fields", ())) if each[0] != "_"} - OF_EVERY_RESULT
    listed = {part.strip() for each in documented(name, "attributes") for part in each.name.split(",")}
    assert public <= listed


def test_the_page_is_up_to_date():
    assert api_page.PAGE.read_text("utf-8") == api_page.page(), "run python -m tools.api_page"
