"""Units as engineers write them. Pint is slow to load, so it is asked only about the less common ones."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

MASS_FLOW, VOLUME_FLOW, MOLAR_FLOW = "kg/s", "m3/s", "mol/s"
ZERO_CELSIUS = 273.15
SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
MOLES_PER_NORMAL_M3 = 44.615033  # ideal gas at 0 degC and 101.325 kPa

_DEFINITIONS = (
    f"normal_cubic_meter = {MOLES_PER_NORMAL_M3} * mole = Nm3",
    "standard_cubic_meter = Nm3 * 273.15 / 288.15 = Sm3",
    "fraction = 1",
    "ppb = 1e-9",
    "MMBtu = 1e6 * Btu",
    "barg = bar; offset: 1.01325",
    "mbarg = mbar; offset: 1013.25",
    "kPag = kPa; offset: 101.325",
    "MPag = MPa; offset: 0.101325",
    "psig = psi; offset: 14.695949",
    "atg = at; offset: 1.0332275",
)
# A unit -> its reference, and the scale and offset that lead there.
COMMON = {
    **{unit: ("degC", 1.0, offset) for unit, offset in (("degC", 0.0), ("K", -ZERO_CELSIUS))},
    "degF": ("degC", 5 / 9, -160 / 9),
    **{unit: ("MPa", size, 0.0) for unit, size in (("MPa", 1.0), ("bar", 0.1), ("kPa", 1e-3), ("Pa", 1e-6))},
    "mbar": ("MPa", 1e-4, 0.0),
    "barg": ("MPa", 0.1, 0.101325),
    **{unit: ("kW", size, 0.0) for unit, size in (("W", 1e-3), ("kW", 1.0), ("MW", 1e3))},
    **{unit: (MASS_FLOW, size, 0.0) for unit, size in (("kg/s", 1.0), ("kg/h", 1 / 3600), ("t/h", 1 / 3.6))},
    **{unit: (VOLUME_FLOW, size, 0.0) for unit, size in (("m3/s", 1.0), ("m3/h", 1 / 3600))},
    **{unit: (MOLAR_FLOW, size, 0.0) for unit, size in (("mol/s", 1.0), ("kmol/h", 1 / 3.6))},
    "Nm3/h": (MOLAR_FLOW, MOLES_PER_NORMAL_M3 / 3600, 0.0),
    **{unit: ("fraction", size, 0.0) for unit, size in (("fraction", 1.0), ("%", 0.01), ("g/t", 1e-6))},
    **{unit: ("W/m2/K", size, 0.0) for unit, size in (("W/m2/K", 1.0), ("kW/m2/K", 1e3))},
}
_DIFFERENCES = {"delta_degC": "degC", "delta_degF": "degF"}
# Control systems write in capitals.
_CAPITALS = {unit.upper(): unit for unit in (*COMMON, "t/d", "psia", "psig", "bara", "kPag", "ppm", "tph")}
_BASES = {"mass": "wt|weight|mass|w/w|m/m|w", "mol": "mol/mol|mole?", "vol": "vol|volume|v/v|v"}
_BASIS = "|".join(_BASES.values())
_SHARE = re.compile(
    rf"\b({_BASIS})\.?[ -]?(%|pp[mb]\b)|(%|\bpp[mb])[ -]?\(?({_BASIS})\b(?!/)\)?", re.IGNORECASE | re.ASCII
)
# A ratio such as mg/kg states its basis too.
_RATIOS = {
    basis: re.compile(rf"(?:{amount}) ?/ ?(?:{amount})")
    for basis, amount in (("mass", "[kmuµ]?g|t|lb"), ("mol", "[kmuµ]?mol"), ("vol", "N?m3|[muµ]?[lL]"))
}
# Applied in order. To Pint, C is a coulomb, bbl holds 31.5 gallons, and kJ/kg K multiplies by kelvin.
_REWRITES = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?:\^|\*\*)([234])(?![\d.])", r"\1"),
        (r"(?:[°º] ?|(?i:deg) ?|(?<![A-Za-z]))([CF])\b", r"deg\1"),
        (r"℃", "degC"),
        (r"\b(m?bar|[kM]Pa|psi)[ _]?\(?(?:(g)|abs|a)\b\)?", r"\1\2"),
        (r"\bhr\b", "h"),
        (r"\b(t|kg|lb)p([hd])\b", r"\1/\2"),
        (r"\bgpm\b", "gal/min"),
        (r"\bbpd\b", "bbl/d"),
        (r"\b(k?)(?:bbl|barrels?)\b", r"\1oil_barrel"),
        (r"\bkgf?/cm2[ _]?\(?g\b\)?", "atg"),
        (r"\bkgf?/cm2(?:[ _]?\(?(?:abs|a)\b\)?|\b)", "kgf/cm2"),
        (r"\b([kMG]W)(?:el?|th)\b", r"\1"),
        (r"/ ?(kg|lb|k?mol|m2) ?[ .]?(K|deg[CF])$", r"/\1/\2"),
    )
)
_AMBIGUOUS = {
    re.compile(r"\btons?\b"): "Write t for the metric tonne, or short_ton or long_ton.",
    re.compile(r"\b(?:mt|MT|mT|T)\b"): "Write t for the metric tonne.",
    re.compile(r"\b(?:[Mm](?:Btu|BTU|lb)|mbbl|Mbbl)\b"): "Write k for a thousand; MMBtu is a million Btu.",
    re.compile(r"\b[nM]m3\b|\bNM3\b"): "Write Nm3 for normal cubic metres.",
}
_POWER = re.compile(r"\b(?!k?[NS]m3)([A-Za-z]+)([234])\b")
_PLAIN = re.compile(r"(?:[^\W\d]|[234 %°/*·()]|1(?= ?/|$)|(?<=[^\W\d])(?:\^|\*\*)-[1-4]|(?<=H)2){1,60}")


class UnitError(ValueError):
    """Its text is a sentence for the user."""


class Conversion(NamedTuple):
    """new = old * scale + offset. A difference, such as a sigma, takes the scale alone."""

    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Units:
    """The units of the variables that streams and equipment add. Their equations work in degC, MPa, kW and kJ/kg."""

    flow: str | None = None
    temperature: str = "degC"
    pressure: str = "bar"
    duty: str = "kW"
    area: str = "m2"
    U: str = "W/m2/K"
    fraction: str = "fraction"

    @property
    def per_kw(self) -> float:
        return conversion("kW", self.duty).scale

    @property
    def per_kelvin(self) -> float:
        return conversion("degC", self.temperature).scale

    @property
    def per_mpa(self) -> float:
        return conversion("MPa", self.pressure).scale


def conversion(source: str, target: str) -> Conversion:
    outcome = _cached_conversion(source, target)
    if isinstance(outcome, str):
        raise UnitError(outcome)
    return outcome


def converts(source: str, target: str) -> bool:
    return not isinstance(_cached_conversion(source, target), str)


@lru_cache(maxsize=1024)
def _cached_conversion(source: str, target: str) -> Conversion | str:
    """The conversion, or why there is none: a failure is as slow to find, and may recur at every meter."""
    try:
        return _find_conversion(source, target)
    except UnitError as error:
        return str(error)


def _find_conversion(source: str, target: str) -> Conversion:
    old, new = _normalised(source), _normalised(target)
    mismatch = UnitError(f"{source} cannot be converted to {target}: they measure different things.")
    if len({share_basis(source), share_basis(target)} - {None}) > 1:
        raise mismatch
    if old == new:
        return Conversion()
    if old in _DIFFERENCES or new in _DIFFERENCES:
        levels = _DIFFERENCES.get(old, old), _DIFFERENCES.get(new, new)
        if not converts(*levels):
            raise mismatch
        return Conversion(conversion(*levels).scale)
    if old in COMMON and new in COMMON:
        (reference, scale, offset), (new_reference, new_scale, new_offset) = COMMON[old], COMMON[new]
        if reference != new_reference:
            raise mismatch
        return Conversion(scale / new_scale, (offset - new_offset) / new_scale)
    if (change := by_pint(source, target)) is None:
        raise mismatch
    return change


@lru_cache(maxsize=1024)
def flow_kind(unit: str) -> str | None:
    """MASS_FLOW, VOLUME_FLOW or MOLAR_FLOW, if it is any of them."""
    return next((kind for kind in (MASS_FLOW, VOLUME_FLOW, MOLAR_FLOW) if converts(unit, kind)), None)


@lru_cache(maxsize=1024)
def share_basis(unit: str) -> str | None:
    """`mass`, `mol` or `vol`, for a unit of fraction that states its basis, such as wt%."""
    if match := _SHARE.search(unit):
        word = (match[1] or match[4]).lower()
        return next(basis for basis, words in _BASES.items() if re.fullmatch(words, word))
    return next((basis for basis, ratio in _RATIOS.items() if ratio.fullmatch(_normalised(unit))), None)


def by_pint(source: str, target: str) -> Conversion | None:
    """The conversion by Pint, or None if there is none or it is not affine."""
    old, new = _unit(source), _unit(target)
    try:
        offset, one, far = (float(_registry().Quantity(at, old).to(new).magnitude) for at in (0.0, 1.0, 1e6))
    except (TypeError, ValueError, ArithmeticError):
        return None
    scale = (far - offset) / 1e6  # a wide step keeps the scale's digits when there is an offset
    is_straight = 0 < scale < 1e100 and abs(offset + scale - one) <= 1e-9 * (abs(offset) + scale)
    return Conversion(scale, offset) if is_straight else None


def _normalised(text: str) -> str:
    text = text.strip().replace("²", "2").replace("³", "3")
    if not text.startswith(("m", "n", "p")):  # mW is not MW
        text = _CAPITALS.get(text.upper().replace("/HR", "/H"), text)
    text = _SHARE.sub(lambda match: (match[2] or match[3]).lower(), text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


def _unit(text: str) -> Any:
    normalised = _normalised(text)
    for pattern, advice in _AMBIGUOUS.items():
        if pattern.search(normalised):
            raise UnitError(f"'{text}' means different things to different people. {advice}")
    unknown = UnitError(f"'{text}' is not a known unit.")
    # Pint works out powers of numbers, which could take for ever.
    if not _PLAIN.fullmatch(normalised) or re.search(r"\*\*(?!-)", normalised):
        raise unknown
    try:
        unit = _registry().parse_units(_POWER.sub(r"\1**\2", normalised))
    except Exception:  # Pint's tokenizer raises many kinds
        raise unknown from None
    if re.search("decibel|decade|octave|neper", str(unit)):
        raise UnitError(f"'{text}' is a logarithmic unit, which cannot be converted.")
    return unit


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
