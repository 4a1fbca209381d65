"""Writing files so that a failure leaves what was there."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tallyflow._errors import Problems, refuse
from tallyflow._wording import listing

_ENDINGS = (".json", ".csv", ".parquet", ".xlsx", ".html")


def check_outputs(
    outputs: Iterable[str | os.PathLike[str]], inputs: Collection[str | os.PathLike[str]]
) -> None:
    problems = Problems()
    for path in map(Path, outputs):
        if fault := _output_problem(path, inputs):
            problems.add(*fault, str(path))
    problems.raise_if_any()


def _output_problem(path: Path, inputs: Collection[str | os.PathLike[str]]) -> tuple[str, str] | None:
    if path.suffix.lower() not in _ENDINGS:
        return "The ending names no format.", f"End it with {listing(_ENDINGS, 'or')}."
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        return "This is a folder, or its folder does not exist.", "Name a file in an existing folder."
    if os.path.exists(path) and any(map(path.samefile, filter(os.path.exists, inputs))):
        return "This is an input, and is never overwritten.", "Choose another name."
    return None


@contextmanager
def replacing(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Gives a draft to write for each path. The drafts take the paths' places only if all goes well."""
    targets = [Path(os.path.realpath(path)) for path in paths]
    drafts = [target.with_name(f".{os.urandom(6).hex()}{target.suffix}.part") for target in targets]
    try:
        for target in filter(Path.exists, targets):
            target.open("ab").close()  # finds a file that Excel has locked, before any other is replaced
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with suppress(OSError):  # there is no such file yet, or its disk knows no permissions
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        triples = zip(paths, targets, drafts, strict=True)
        failed = [path for path, *own in triples if str(error.filename) in map(str, own)]
        remedy = "Close it if it is open in Excel, or choose another place."
        place = listing(map(str, failed or paths))
        raise refuse(f"It cannot be written ({error.strerror}).", remedy, place) from None
    finally:
        for draft in filter(os.path.exists, drafts):
            draft.unlink()
