"""Quality columns: which readings each is for, and which of them it refuses."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._readers.cells.statuses import is_bad_quality, is_good_quality
from tallyflow._readers.historian.blocks import Block, distinct, texts_of
from tallyflow._readers.historian.names import Name, Names
from tallyflow._readers.historian.values import tally

_HEADING = re.compile(
    r"(?:(.*?)[\s._:/|(\[-]+)?(quality|status|qual|q|questionable|isgood)[)\]]?", re.IGNORECASE
)
_OPC_GOOD = 192  # the lowest of OPC DA's good quality codes


class Quality(NamedTuple):
    position: int
    is_doubt_flag: bool  # true means bad


def long_qualities(headings: Sequence[str], value: int) -> tuple[Quality, ...]:
    return tuple(quality for quality in _headed(headings) if quality.position != value)


def wide_qualities(
    headings: Sequence[str], metered: Mapping[int, Name], names: Names
) -> dict[int, tuple[Quality, ...]]:
    """By column of readings. A quality is for the tag that it names, for all if it is alone, or for its left."""
    found = {quality: tag for quality, tag in _headed(headings).items() if quality.position not in metered}
    others = sorted(set(range(len(headings))) - {quality.position for quality in found})
    qualities: dict[int, tuple[Quality, ...]] = dict.fromkeys(metered, ())
    for (quality, tag), named in zip(found.items(), names.find(list(found.values())), strict=True):
        is_general = not tag or (len(metered) == 1 and tag not in headings)
        if named is not None:
            owners = [position for position, name in metered.items() if name.tag == named.tag]
        elif len(found) == 1 and is_general and len(headings[quality.position]) > 1:
            owners = list(metered)
        else:
            owners = [position for position in others if position < quality.position and not tag][-1:]
        for position in metered.keys() & owners:
            qualities[position] += (quality,)
    return qualities


def _headed(headings: Sequence[str]) -> dict[Quality, str]:
    """With what stands before the word, which may be a tag."""
    matches = enumerate(_HEADING.fullmatch(text[:200]) for text in headings)
    return {Quality(at, each[2].casefold() == "questionable"): each[1] or "" for at, each in matches if each}


class QualityReader:
    def __init__(self, qualities: Sequence[Quality], statuses: Counter[str]) -> None:
        self._qualities, self._statuses = qualities, statuses
        self._unknown: Counter[str] = Counter()
        self._is_opc = False

    @property
    def not_understood(self) -> Counter[str]:
        """One flag throughout, such as 0, can only mean good; unless OPC's own good code came later."""
        is_one_flag = len(self._unknown) == 1 and self._unknown.keys() <= {"0", "1", "100"}
        return Counter() if is_one_flag and not self._is_opc else self._unknown

    def refused(self, block: Block, is_wanted: Mask) -> dict[Quality, Mask]:
        """By column and row: whether it says that the number beside it is no reading."""
        columns = {each: distinct(texts_of(block.columns[each.position])) for each in self._qualities}
        # Quality 0 is bad to OPC DA and good to others, so it is refused only in a file with OPC's own good code.
        self._is_opc |= any(str(_OPC_GOOD) in texts for texts, _ in columns.values())
        refused = {}
        for quality, (texts, codes) in columns.items():
            verdicts = [self._is_refused(text, quality.is_doubt_flag) for text in texts]
            counts = np.bincount(codes[is_wanted], minlength=len(texts)).tolist()
            for text, verdict, count in zip(texts, verdicts, counts, strict=True):
                if verdict is not False and count:
                    tally(self._statuses if verdict else self._unknown, text, count)
            refused[quality] = np.array([bool(verdict) for verdict in verdicts], dtype=bool)[codes]
        return refused

    def _is_refused(self, text: str, is_doubt_flag: bool) -> bool | None:
        """None for a quality that is not understood."""
        word = text.casefold()
        if word in ("true", "false"):
            return (word == "true") == is_doubt_flag
        if is_doubt_flag and word in ("0", "1"):
            return word == "1"
        if self._is_opc and word.isdecimal() and len(word) <= 3:
            return int(word) < _OPC_GOOD
        if is_bad_quality(text) or word.startswith(("uncertain", "questionable", "suspect", "doubtful")):
            return True
        return False if is_good_quality(text) else None
