"""The text of a model to a tree. Valid JSON goes to Python's much quicker parser, which keeps no line numbers."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from tallyflow._errors import InputProblem, KeyPath
from tallyflow._model.description.meters import Locator
from tallyflow._readers.model.yaml_tree import LineNumbers, parse_yaml

_SURROGATES = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")


@dataclass(frozen=True)
class _LinesOnDemand:
    file: str
    text: str

    def __call__(self, path: KeyPath) -> str:
        return self._lines(path)

    @cached_property
    def _lines(self) -> LineNumbers:
        return parse_yaml(self.file, self.text)[1]


def read_yaml(file: str, text: str) -> tuple[object, Locator, list[InputProblem]]:
    """The tree, its places, and the problems that did not stop the reading."""
    if file.lower().endswith(".json"):
        # JSON is YAML but for tabs, and for how it escapes the characters past U+FFFF.
        text = _SURROGATES.sub(lambda pair: json.loads(f'"{pair[0]}"'), text.replace("\t", " "))
        if (tree := _valid_json(text)) is not None:
            return tree, _LinesOnDemand(file, text), []
    return parse_yaml(file, text)


def _valid_json(text: str) -> object:
    """None if anything is wrong: the YAML parser then finds it again, and names its line."""
    if "\\ud" not in text.lower():  # half of a surrogate pair is no character
        with suppress(ValueError, RecursionError):
            return json.loads(
                text, object_pairs_hook=_mapping, parse_float=str, parse_int=str, parse_constant=str
            )
    return None


def _mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a key is given twice")
    return mapping
