"""The source tree stays easy to find one's way in."""

import ast
from collections import Counter
from pathlib import Path

import tallyflow

MODULES = {path: ast.parse(path.read_bytes()) for path in Path(tallyflow.__file__).parent.rglob("*.py")}


def test_a_class_name_means_one_thing():
    classes = [node for tree in MODULES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    names = Counter(each.name.lstrip("_") for each in classes)
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_every_module_and_package_says_what_it_is_for():
    unexplained = [path.name for path, tree in MODULES.items() if " " not in (ast.get_docstring(tree) or "")]
    assert sorted(unexplained) == ["__main__.py", "_version.py"]
