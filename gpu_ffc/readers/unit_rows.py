"""Tell a row of units from a broken row of numbers."""

import re
import unicodedata

_WORDS = (
    "km cm m fm s sec ms us ns g kg ev kev mev gev erg k kb sr rad deg degree degrees radian "
    "radians c msun per baryon none dimensionless unitless arb arbitrary a u au unit units code "
    "index id cos theta v mu n x"
)
_TOKEN = re.compile(r"[^\W\d_]+")
_SCALE = re.compile(r"\d\.?\d*e[-+]?\d+")
_OTHER_RATE_UNIT = re.compile(r"(/\s*|per )([kc]?m|[mun]s)\b(?!\^)|\b[kc]?m\^?\{?-1|\beV\b")


def _is_unit(cell: str) -> bool:
    cell = unicodedata.normalize("NFKC", cell).lower().replace("μ", "u")
    if words := _TOKEN.findall(_SCALE.sub("", cell)):
        return set(words) <= set(_WORDS.split())
    return cell.strip("[]() ") in ("", "-", "--", "–", "—", "1", "°", "%")


def holds_units(cells: list[str]) -> bool:
    """A 1 or an empty cell can stand among units, but makes no row of them."""
    return all(map(_is_unit, cells)) and (
        any(_TOKEN.search(cell) or cell.startswith(("[", "(")) for cell in cells)
        or all(cell and cell != "1" for cell in cells)
    )


def mentions_another_rate_unit(text: str) -> bool:
    """Than 1/s."""
    return bool(_OTHER_RATE_UNIT.search(unicodedata.normalize("NFKC", text).replace("−", "-")))
