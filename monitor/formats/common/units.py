"""Units, and the ways in which people spell them."""

import re
import unicodedata

_LENGTHS = {
    "m": "m meter meters metre metres masl mrl mahd",
    "cm": "cm centimeters centimetres",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "ft": "ft feet foot ift intft",
    "us-ft": "usft ftus sft usfeet ussurveyfeet ussurveyfoot usft",
}
_UNITS = {name: unit for unit, names in _LENGTHS.items() for name in names.split()}
_UNITS |= dict.fromkeys(("deg", "degrees", "°", "dd"), "deg")


def plain(text: str) -> str:
    """Without case, accents, invisible marks and spare spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    kept = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(kept.split())


def unit_named(text: str) -> str | None:
    """The unit that a text such as `[mm]`, `m²` or `US ft` names."""
    return _UNITS.get(re.sub(r"[\s\[\]().^_2-]", "", plain(text)))
