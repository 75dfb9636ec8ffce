"""Units, and the ways in which people spell them."""

import re
import unicodedata

from monitor.config.source import METRES

LENGTHS = METRES | {"in": 0.0254, "km": 1000.0}
"""The metres in each unit."""

_SPELLINGS = {
    "m": "m meter meters metre metres metro metros metri masl mrl mahd maod mod mum munn mnap м 米",
    "cm": "cm centimeter centimeters centimetre centimetres см",
    "mm": "mm millimeter millimeters millimetre millimetres milimetros millimetri мм 毫米",
    "km": "km kilometer kilometers kilometre kilometres",
    "in": "in inch inches",
    "ft": "ft feet foot ift intft intlft ftintl intfeet intlfeet intlfoot internationalft "
    "internationalfeet internationalfoot feetinternational footinternational fuss pies pieds '",
    "us-ft": "usft ftus sft usf usfeet usfoot feetus footus ussft ussurveyft ussurveyfeet "
    "ussurveyfoot surveyft surveyfeet surveyfoot americanfeet "
    "feetussurvey footussurvey ftussurvey",
    "deg": "deg degree degrees ° dd",
    "°C": "°c degc celsius degreesc degreescelsius oc",
    "°F": "°f degf fahrenheit degreesf degreesfahrenheit",
    "hPa": "hpa mbar mb millibar",
    "kPa": "kpa",
    "mmHg": "mmhg torr",
    "inHg": "inhg",
}
_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}
_HECTOPASCALS = {"kPa": 10.0, "mmHg": 1.333224, "inHg": 33.86389}


def plain(text: str) -> str:
    """Without case, accents, invisible marks and spare spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    kept = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(kept.split())


def unit_named(text: str) -> str | None:
    """The unit that a text such as `[mm]`, `m²` or `US ft` names."""
    return _UNITS.get(re.sub(r"[\s\[\]().^_2-]", "", plain(text)))


def scaled(value: float, factor: float) -> float:
    """The product, without the noise that binary fractions leave in its last digits."""
    return float(f"{value * factor:.15g}") + 0.0


def in_standard_unit(value: float, unit: str | None, *, is_rain: bool = False) -> float:
    """A sensor's value in °C, hPa or metres, or in millimetres if it is rain."""
    if unit == "°F":
        return round((value - 32) / 1.8, 6)
    if unit in LENGTHS:
        return scaled(value, LENGTHS[unit] * (1000 if is_rain else 1))
    return scaled(value, _HECTOPASCALS.get(unit or "", 1.0))
