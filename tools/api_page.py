"""Write docs/api.md from the docstrings of the public names: `python -m tools.api_page`."""

import inspect
import re
from pathlib import Path

import griffe

import tallyflow as tf

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
HEAD = """# API reference

`python -m tools.api_page` writes this page from the docstrings. [Python](python.md) is the introduction. The examples
run as tests, after `import tallyflow as tf`, `import pandas as pd` and `import numpy as np`.
"""


def public_members(cls):
    """The methods and properties that a class has from this package, by name."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("tallyflow")]
    members = {name: getattr(cls, name, None) for base in bases for name in vars(base) if name[0] != "_"}
    return {
        name: each for name, each in members.items() if inspect.isroutine(each) or isinstance(each, property)
    }


def groups():
    """Each group's objects by name. What all results share stands once, under `Result`."""
    objects = {name: getattr(tf, name) for name in tf.__all__}
    found = {"Functions": {}, "Model": {}, "Results": {}, "Records": {}, "Errors": {}}
    for name, each in objects.items():
        if inspect.isfunction(each):
            group = "Functions"
        elif each is tf.InputProblem or issubclass(each, Exception):
            group = "Errors"
        else:
            group = "Model" if each is tf.Model else "Results" if hasattr(each, "save") else "Records"
        found[group][name] = each
        for member_name, member in public_members(each).items() if inspect.isclass(each) else ():
            if not any(member is other for other in found[group].values()):
                found[group][f"{name}.{member_name}"] = member
    return found


def sections_of(documented):
    return griffe.Docstring(inspect.getdoc(documented), parser="numpy").parse(warnings=False)


def _cell(text):
    return re.sub(r"\s+", " ", str(text or "")).replace("|", r"\|")


def _table(title, entries):
    """Names that share one description share a row."""
    rows = []
    for entry in entries:
        cells = [getattr(entry, "name", ""), _cell(entry.annotation), _cell(entry.description)]
        if rows and cells[0] and cells[2] and rows[-1][1:] == cells[1:]:
            rows[-1][0] += f", {cells[0]}"
        else:
            rows.append(cells)
    if not any(name for name, _, _ in rows):
        return "\n\n".join(f"**{title}** `{kind}`{': ' * bool(text)}{text}" for _, kind, text in rows)
    lines = [f"| `{name}` | {kind} | {text} |" for name, kind, text in rows]
    return "\n".join([f"| {title} | Type | Meaning |", "| --- | --- | --- |", *lines])


def _entry(name, documented):
    parts = [f"{'####' if '.' in name else '###'} {name}"]
    if inspect.isroutine(documented):
        signature = inspect.signature(documented)
        given = [
            each.replace(annotation=each.empty)
            for each in signature.parameters.values()
            if each.name != "self"
        ]
        parts.append(f"`{name}{inspect.Signature(given)}`")
    for section in sections_of(documented):
        if section.kind is griffe.DocstringSectionKind.text:
            parts.append(section.value)
        elif section.kind is griffe.DocstringSectionKind.examples:
            is_code = griffe.DocstringSectionKind.examples
            parts += [f"```pycon\n{text}\n```" if kind is is_code else text for kind, text in section.value]
        else:
            parts.append(_table(section.kind.value.capitalize(), section.value))
    return "\n\n".join(parts)


def page():
    parts = [HEAD.rstrip()]
    for title, objects in groups().items():
        parts += [f"## {title}", *(_entry(name, each) for name, each in objects.items())]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
