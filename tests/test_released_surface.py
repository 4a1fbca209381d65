"""Programs written against a release keep working: names may be added, but none removed, renamed or reordered.

tests/released holds a record of each release. Never edit one. To add the next:

    python tests/released/surface.py --store
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "released"


def breaks(entry, released, current):
    """Why a program that relies on the released items could fail with the current ones."""
    if missing := [item for item in released if item not in current]:
        return [f"lacks {item}" for item in missing]
    found = []
    if entry.startswith(("arguments", "usage", "columns", "fields")):
        rest = iter(current)
        if not all(item in rest for item in released):
            found.append("has another order")
    if entry.startswith(("arguments", "usage")):
        positional = released[: next((at for at, item in enumerate(released) if item[0] in "*-"), None)]
        if current[: len(positional)] != positional:
            found.append("has moved a positional argument")
        added = [item for item in current if item not in released]
        found += [f"requires {item}" for item in added if "=" not in item and item[0] not in "*["]
    return found


def test_every_release_is_still_served():
    done = subprocess.run([sys.executable, FOLDER / "surface.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    current, records = json.loads(done.stdout), sorted(FOLDER.glob("*.json"))
    assert records
    broken = [
        f"{record.stem}, {name}, {entry}: {reason}"
        for record in records
        for name, section in json.loads(record.read_text("utf-8")).items()
        for entry, items in section.items()
        for reason in (
            breaks(entry, items.split(" | ") if items else [], current[name][entry])
            if entry in current[name]
            else ["is gone"]
        )
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("current", "is_kept"),
    [
        ("model data=None * alpha=0.05 seed=0", True),
        ("model data=None more=1 * alpha=0.05 other=2 seed=0", True),
        ("model data=None * alpha=0.05", False),
        ("plant data=None * alpha=0.05 seed=0", False),
        ("model data=None * alpha=0.1 seed=0", False),
        ("model data=None * seed=0 alpha=0.05", False),
        ("model more=1 data=None * alpha=0.05 seed=0", False),
        ("model * data=None alpha=0.05 seed=0", False),
        ("model data=None * alpha=0.05 seed=0 needed", False),
    ],
)
def test_only_an_optional_argument_may_be_added(current, is_kept):
    released = ["model", "data=None", "*", "alpha=0.05", "seed=0"]
    assert (not breaks("arguments of f", released, current.split())) == is_kept
