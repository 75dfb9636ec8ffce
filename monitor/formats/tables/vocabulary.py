"""The words of which headings and titles are made, and what each means.

A heading names a quantity and may qualify it, as in "initial easting" or "antenna height". So this
lists words, not headings. Where two columns hold one quantity, a word further to the left wins;
words joined by | tie.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from monitor.formats.common.units import plain

_QUANTITIES = {
    "time": "time|timestamp|datetime|dateandtime|datumzeit|datumuhrzeit|zeitstempel|timeofday "
    "utc|gpst|gpstime|zeit|uhrzeit|zeitpunkt|heure|hora|ora|tijd|tijdstip|cas|czas|tid|dateheure|"
    "horodatage|fechahora|время|时间|日時 epoch|epoche|epoca|ts|t",
    "date": "date|datum|fecha|dato|дата|日期|日付 data",
    "year": "year|jahr|annee|ano|anno|yyyy",
    "month": "month|monat|mois|mes|mese",
    "day": "day|tag|jour|dia|giorno",
    "day_of_year": "doy|dayofyear|jday|julianday",
    "hour": "hour|stunde|hh",
    "minute": "minute|minuto",
    "second": "second|sec|sekunde|tow|sow|itow",
    "week": "week|woche",
    "am_pm": "ampm|meridiem|meridian",
    "zone": "timezone|tz|zeitzone|utcoffset|fuseau",
    "point": "point|pt|pnt|pid|punkt|pkt|punto|ponto|punt|bod|точка|пункт|点号|点名|测点|測点",
    "name": "name|nom|nombre|nome|naam|nazwa|nazev|label|bezeichnung|имя",
    "sensor": "sensor|capteur|sensore channel|parameter|variable",
    "id": "id no|nr|num|number|nummer|numero|cislo|номер",
    "source": "source",
    "x": "x",
    "y": "y",
    "east": "easting|east|rechtswert|ostwert rechts|ost|øst|este|est|leste|oost|восток|东 e",
    "north": "northing|north|hochwert|nordwert hoch|nord|norr|norte|noord|север|北 n",
    "z": "z elevation|elev|up|upward|rl|reducedlevel|高程|標高 "
    "height|ht|hgt|hohe|hohen|hoehe|hoehen|hoogte|hojd|høyde|cota|cote|kote|quota|vertical|verticale|vertikal|"
    "vert|altitude|altitud|alt|altura|altezza|hauteur|elevacion|vyska|wysokosc|rzedna|высота|"
    "отметка h|u|el level|niveau|nivel",
    "settlement": "settlement|settle|settl|sett|subsidence|lowering|sunk|setzung|senkung|tassement|"
    "asentamiento|asiento|recalque|assentamento|cedimento|zetting|zakking|sedani|osiadanie|"
    "осадка|沉降|沈下",
    "heave": "heave|uplift|hebung|soulevement",
    "down": "down",
    "latitude": "latitude|lat|breite|breitengrad|latitud|latitudine|широта|纬度",
    "longitude": "longitude|lon|long|lng|lange|langengrad|longitud|longitudine|долгота|经度",
    "from": "from|von start",
    "to": "to|nach end|rover",
    "frame": "frame",
    "crs": "crs|cs|srs|epsg|coordinatesystem|koordinatensystem|projection",
    "unit": "unit|uom|einheit|unite|unidad|unidade|unita|eenheid",
    "quality": "quality|qual|qualitat|qualite|calidad fix|solution|soln|losung q|status|mode",
    "value": "value|reading|wert|valeur|valor|valore|lectura|lecture",
    "direction": "hz|ha|ah|hcr|har|direction|richtung|azimuth|azimut|az|bearing|gisement",
    "horizontal": "horizontal|horizontale|horiz|hor",
    "zenith": "zenith|zenit|zen|zenithal|cenital|zenitale|zenitdistanz|"
    "zenithdistance|va|av|vz|za|vcr v",
    "distance": "distance|dist|distanz|strecke|distancia|distanza|afstand|entfernung range",
    "slope": "slope|slant|schrag|inclinee|inclinada|inclinata|geometrica",
    "orientation": "orientation|orientierung|orientacion|desorientacion|orient|ori",
    "instrument_height": "hi|ih",
    "target_height": "hr|th|hp",
    "prism_constant": "constant|const|konstante|constante|additionskonstante",
    "ppm": "ppm",
    "temperature": "temperature|temp|temperatur|temperatura",
    "pressure": "pressure|press|baro|druck|luftdruck|pression|presion",
    "water": "water|reservoir|lake|tide|groundwater|piezometer|wasser|wasserstand|pegel|eau|agua",
    "rain": "rain|rainfall|precipitation|precip|regen|niederschlag|pluie|lluvia|pioggia",
}
_QUALIFIERS = {
    "sigma": "standarddeviation|stddeviation|stddev|stdev|std|sigma|sig|sd|σ|standardabweichung|"
    "stdabw|ecarttype|s rms|rmse|accuracy|acc|precision|uncertainty|genauigkeit",
    "covariance": "cov|covariance",
    "change": "d|δ|delta|displacement|disp|displ|shift|movement|move|deformation|change|"
    "difference|diff|verschiebung|bewegung|differenz|anderung|aenderung|deplacement|desplazamiento|"
    "deslocamento|spostamento|verplaatsing|posun|смещение|位移|変位 deviation|dev|offset|ecart",
    "total": "total|cumulative|cum|accumulated|overall|gesamt|cumule|acumulado|累计",
    "previous": "previous|prev|prior|last|incremental|increment|incr|inc|daily|weekly|monthly|"
    "vorherige|precedent|anterior|本次",
    "reference": "reference|ref|initial|init|original|orig|baseline|zero|null|first|design|nominal|"
    "approx|referenz|bezug|soll|anfang|initiale|inicial|iniziale|referencia|0|install|"
    "installation|installed",
    "current": "current|curr|cur|new|now|latest|actual|measured|observed|surveyed|aktuell|aktuelle|"
    "ist|folge|actuel|actuelle|attuale|atual",
    "target": "target|tgt|prism|prisma|prisme|reflector|reflektor|ziel|cible|marker|mark|monument|"
    "benchmark|plate|peg|stud|repere|марка|репер",
    "station": "station|stn|standpunkt|stand|setup|estacion|stazione|site",
    "instrument": "instrument|instrumenten|instr|inst|instrumento",
    "base": "base",
    "ellipsoidal": "ellipsoidal|ellipsoid|ellipsoidale|ellipsoidische|ellip|ell|hae",
    "orthometric": "orthometric|ortho|orth|orthometrische|orthometrique|ortometrica|msl|amsl",
    "geocentric": "ecef|geocentric",
    "angle": "angle|ang|winkel|angulo|angolo|circle",
    "gnss": "gps|gnss|gga|nmea|rtk",
    "satellites": "satellites|sats|sat|svs|sv|numsv|nsat|ns|pdop|hdop|vdop|gdop|dop",
    "across": "longitudinal|transverse|transversal|lateral|radial|tangential|along|across|langs|"
    "quer|upstream|downstream",
    "other": "rate|velocity|vel|speed|geschwindigkeit|vitesse|acceleration|residual|tolerance|"
    "limit|threshold|trigger|alarm|alert|warning|error|geoid|undulation|separation|antenna|ant|"
    "antenne|antennen|pole|rod|staff|backsight|foresight|chainage|ring|battery|batt|volt|voltage|"
    "humidity|rh|wind|signal|count|samples|record|index|row|face|lage|round|cycle|code|"
    "operator|serial|min|max|resultant|magnitude|2d|3d|age|duration|correlation|corr|tilt|strain|"
    "load|depth|width|fill|calibration|scale|refraction|collimation",
    "remark": "comment|remark|note|description|export|exported",
    "neutral": "coordinate|coord|koordinate|coordonnee|coordenada|coordinata|position|pos|"
    "measurement|meas|mess|messung|mesure|medicion|observation|obs|survey|monitoring|event|"
    "adjusted|corrected|final|mean|avg|average|averaging|smp|local|grid|utm|wgs|wgs84|type|"
    "indicator|flag|air|luft|ambient|of|in|the|above|since|del|di|la|der|m|positive|negative|ve|"
    "坐标|座標|量|值",
}


class Word(NamedTuple):
    text: str
    meaning: str | None
    rank: int = 0


_WORDS = {
    plain(text): Word(plain(text), meaning, rank)
    for meaning, ranks in (_QUANTITIES | _QUALIFIERS).items()
    for rank, texts in enumerate(ranks.split())
    for text in texts.split("|")
}
_LONGEST = max(map(len, _WORDS))
_AXIS_LETTERS = "xyzenhu"


def tokens(text: str) -> list[str]:
    """The words and numbers of a text, parted also where a capital follows a small letter."""
    spelt = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("∆", "Δ"))
    spelt = re.sub(r"\b[Nn][°º]", "no ", spelt)
    spelt = re.sub(r"\b(\w)\.(\w)\.(?!\w)", r"\1\2 ", spelt)  # h.i.
    spelt = re.sub(r"\b[Hh]_(?=[iprt]\b)", "h", spelt)  # a subscript
    spelt = re.sub(r"\b(?:(E)[-/]W|(N)[-/]S|(U)[-/]D)\b", r"\1\2\3", spelt)  # both ends of an axis
    return re.findall(r"[23]d\b|[^\W\d_]+|\d+", plain(spelt))


def words_of(parts: Sequence[str]) -> list[Word]:
    """What tokens mean. A term may span several, and a compound may hold several."""
    words: list[Word] = []
    at = 0
    while at < len(parts):
        if parts[at] in ("de", "du") and 0 < at < len(parts) - 1:  # "of", and not dE or dU
            at += 1
            continue
        spans = (n for n in (3, 2) if _is_term(parts[at : at + n]) and at + n <= len(parts))
        length = next(spans, 1)
        text = "".join(parts[at : at + length])
        words += _compound(text) or [Word(text, None)]
        at += length
    return words


def _is_term(parts: Sequence[str]) -> bool:
    """Single letters stay apart, or H I, N S and d El would turn into words."""
    return "".join(parts) in _WORDS and max(map(len, parts)) > 1 and parts[0] != "d"


def _compound(text: str) -> list[Word]:
    if text in _WORDS:
        return [_WORDS[text]]
    if len(stem := re.sub(r"(ward)?s?$", "", text)) > 2 and stem in _WORDS:
        return [_WORDS[stem]]
    if len(text) > 3 * _LONGEST:
        return []
    if text in ("ux", "uy", "uz"):  # as engineers write displacements
        return [_WORDS["d"], _WORDS[text[1]]]
    if covariance := re.fullmatch(r"(?:c|cov|covariance)?([xyz]{2}|[enu]{2})", text):
        pair = [_WORDS[letter] for letter in covariance[1]]
        return [_WORDS["cov"], *pair] if len(text) > 2 else pair
    for cut in range(min(len(text) - 1, _LONGEST), 0, -1):
        first, rest = _WORDS.get(text[:cut]), text[cut:]
        if first and (others := _compound(rest)) and _may_join(first, others[0]):
            return [first, *others]
    return []


def _may_join(first: Word, second: Word) -> bool:
    """Short words occur inside unrelated ones, so they join only as in dx, sdE or xcoord."""
    if not (first.text + second.text).isascii() or min(len(first.text), len(second.text)) > 2:
        return True
    if first.meaning in ("sigma", "change"):
        return second.meaning in ("x", "y", "z", "east", "north", "latitude", "longitude")
    if second.meaning == "id":
        return first.meaning in ("point", "target", "station", "sensor", "instrument")
    if first.text in ("x", "y", "z", "pt"):
        return len(second.text) > 1
    return second.text in _AXIS_LETTERS and (
        second.text in "xyz" or first.meaning in ("reference", "current")
    )
