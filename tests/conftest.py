import json
import os
from dataclasses import dataclass
from pathlib import Path

# Tests run side by side, and their matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tallyflow._cli import main
from tallyflow._studies.reconcile import reconcile

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def cases():
    """The folder of worked cases."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def outside():
    """Other people's problems, which are not ours to ship. TALLYFLOW_OUTSIDE names their folder."""
    folder = os.environ.get("TALLYFLOW_OUTSIDE")
    if not folder:
        pytest.skip("TALLYFLOW_OUTSIDE is not set")
    return Path(folder)


@pytest.fixture
def outcomes(monkeypatch):
    """The solver's own outcome of each `reconcile` so far, which a result does not hand out."""
    found, outcome_of = [], reconcile.outcome_of
    monkeypatch.setattr(reconcile, "outcome_of", lambda *given: found.append(outcome_of(*given)) or found[-1])
    return found


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise ValueError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `tallyflow` with these arguments, in this process, on an 80-column terminal."""
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        capsys.readouterr()
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code or 0
        return Run(status, *capsys.readouterr())

    return run
