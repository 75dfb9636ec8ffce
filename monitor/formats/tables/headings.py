"""What a column's heading means: its field, and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from monitor.config.source import FIELDS, METRES
from monitor.formats.common.units import plain, unit_named

# Where two columns claim one field, the name further to the left wins. Names joined by | tie.
_NAMES = {
    "time": "time|timestamp|datetime|dateandtime|datumzeit|datumuhrzeit|zeitstempel|timeofday "
    "utc|gpst|gpstime|zeit|uhrzeit|heure|hora|tijd|cas|dateheure|fechahora epoch|epoche|ts|t",
    "date": "date|datum|fecha data|day",
    "point": "point pointid|pointname|pointno|pointnumber|pointnr|ptid|ptname|ptno|pt|pid "
    "punkt|punktnummer|punktnr|punktname|punktid|pktnr|pkt|punto|ponto|punt|puntnummer|bod "
    "prism|prismid|prismname|target|targetid|targetname|marker|monument|benchmark "
    "name|nom|nombre station|stationid|stationname|site|siteid|sensor|sensorid id",
    "source": "source instrument|instrumentid|instrumentname",
    "x": "x easting|east|eastings|xeast|yeast|eastx|easty|xeasting|yeasting|eastingx|eastingy "
    "rechtswert|rechts|ostwert|ost|este|est|oost e",
    "y": "y northing|north|northings|xnorth|ynorth|northx|northy|xnorthing|ynorthing|northingx|"
    "northingy hochwert|hoch|nordwert|nord|norte|noord n",
    "z": "z elevation|elev|up|zup|upz|zelevation|elevationz|rl|reducedlevel "
    "height|zheight|heightz|ellipsoidalheight|ellipsoidheight|ellheight|hohe|hoehe|hoogte|cota|"
    "vertical|altitude|alt|altura|vyska h|u|el level",
    "latitude": "latitude|lat|breite|latitud",
    "longitude": "longitude|lon|long|lng|lange|longitud",
    "from": "from|frompoint|fromstation|von start|base",
    "to": "to|topoint|tostation|nach end|rover",
    "dx": "dx deltax|δx",
    "dy": "dy deltay|δy",
    "dz": "dz deltaz|δz",
    "cxy": "cxy covxy|cyx|cen|cne|coven|covne|covariancexy",
    "cxz": "cxz covxz|czx|ceu|cue|coveu|covariancexz",
    "cyz": "cyz covyz|czy|cnu|cun|covnu|covarianceyz",
    "value": "value",
    "frame": "frame",
    "quality": "quality fix|fixtype|solution|solutiontype",
}
_RANKED = {
    name: (field, rank)
    for field, ranks in _NAMES.items()
    for rank, names in enumerate(ranks.split())
    for name in names.split("|")
}
_FILLER_WORDS = (
    "target point coordinate coord koordinate position pos measured measurement observation obs "
    "adjusted current local grid utm wgs84 of in"
)
_FILLER = frozenset(_FILLER_WORDS.split())
_SIGMA = r"(?:standarddeviation|stddeviation|stddev|stdev|std|sigma|sig|sd|σ|s)"
_SIGMA_OF = re.compile(rf"{_SIGMA}(.+)|(.+?){_SIGMA}")
_SIGMA_FIELDS = {"x": "sx", "y": "sy", "z": "sz", "longitude": "sx", "latitude": "sy"}
_SIGMA_FIELDS |= {"dx": "sx", "dy": "sy", "dz": "sz"}
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_ZONE = re.compile(r"(?<![a-z])(?:(?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?|gpst?)(?![a-z])")


@dataclass(frozen=True)
class Heading:
    text: str
    field: str | None = None
    rank: tuple[int, int] = (0, 0)
    """Lower for a name that leaves less doubt."""
    unit: str | None = None
    """A key of METRES, `deg`, a time's zone, or whatever else stood in brackets."""
    compass: bool = False
    """Whether it says which way its axis points."""
    geocentric: bool = False

    @property
    def metres(self) -> float | None:
        return METRES.get(self.unit or "")


def read_heading(text: str) -> Heading:
    return _read_heading(text.strip()[:200])


@lru_cache(maxsize=1024)
def _read_heading(text: str) -> Heading:
    spelt = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    notes = _BRACKETS.findall(spelt)
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", spelt))
    geocentric = "ecef" in spelt or "geocentric" in spelt
    words = [word for word in words if word not in ("ecef", "geocentric")]
    unit = None
    for note in notes:
        if note in ("east", "north", "up", "easting", "northing", "x", "y", "z"):
            words.append(note)
        elif note not in ("ecef", "geocentric", "-", ""):
            unit = unit_named(note) or unit or note
    for length in (2, 1):
        if len(words) > length and (suffix := unit_named("".join(words[-length:]))):
            words, unit = words[:-length], suffix
    if zone := _ZONE.search(spelt):
        rest = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", _ZONE.sub(" ", spelt)))
        if _look_up(rest or ["utc"])[0] in ("time", "date"):
            words, unit = rest or ["utc"], zone[0]
    field, rank, name = _look_up(words)
    compass = field in ("x", "y") and name not in ("x", "y")
    return Heading(text, field, rank, unit, compass, geocentric)


def _look_up(words: list[str]) -> tuple[str | None, tuple[int, int], str]:
    essential = [word for word in words if word not in _FILLER]
    for fillers, name in enumerate(("".join(words), "".join(essential))):
        if name in _RANKED:
            field, rank = _RANKED[name]
            return field, (-1 if name == field and not fillers else rank, fillers), name
        if sigma := _SIGMA_OF.fullmatch(name):
            axis, rank = _RANKED.get(sigma[1] or sigma[2], ("", 0))
            if axis in _SIGMA_FIELDS and (sigma[1] or name[len(sigma[2]) :] != "s"):
                return _SIGMA_FIELDS[axis], (-1 if name in FIELDS else rank, fillers), name
    return None, (0, 0), ""
