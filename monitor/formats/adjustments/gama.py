"""The XML results of GNU Gama's `gama-local`: the adjusted points, as a set."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from monitor.errors import InputError
from monitor.formats.common.checks import check_name, check_record, coordinates, point_set, quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.document import Document
from monitor.formats.common.frames import axes_matrix, turned
from monitor.formats.common.geocentric import Array
from monitor.formats.common.numbers import plain_number
from monitor.formats.common.timestamps import UNTIMED, TimeReader
from monitor.values.measurements import Measurement, Record

_COMPASS = {"n": "north", "e": "east", "s": "south", "w": "west"}
_LEFT_HANDED = ("ne", "es", "sw", "wn")
_RIGHT_HANDED = ("en", "se", "ws", "nw")
_SQUARE_MM = 1e-6


def recognises(head: str) -> bool:
    return re.match(r"\s*<[?!a-zA-Z]", head) is not None and re.search("</|/>", head) is not None


def read(document: Document, context: ParseContext) -> Iterator[Measurement]:
    root = _parse(document)
    context.already_stated(context.source, "axes", "unit")
    general = root.find("{*}network-general-parameters")
    stated = {} if general is None else general.attrib
    axes = stated.get("axes-xy", "ne")
    if axes not in _LEFT_HANDED + _RIGHT_HANDED:
        raise InputError(f"axes-xy={quoted(axes)} is none of Gama's conventions")
    year = plain_number(stated.get("epoch", "0"))
    time = TimeReader(time_format="year").read(year) if 1900 < year < 2200 else UNTIMED
    points = root.iterfind("{*}coordinates/{*}adjusted/{*}point")
    records = [_record(point, time, context.source) for point in points]
    if not records:
        raise InputError("the results hold no adjusted points")

    covariance, is_cut = _covariance(root, sum(len(coordinates(r)) for r in records), context)
    if (axes in _LEFT_HANDED) != (stated.get("angles", "left-handed") == "left-handed"):
        # Gama then works with y reversed. It restores the coordinates, but not the matrix.
        sign = np.array([-1 if a == "y" else 1 for r in records for a in "xyz" if _has(r, a)])
        covariance *= np.outer(sign, sign)
    remedy = "run gama-local with --cov-band -1 for the whole matrix"
    try:
        adjusted = point_set(records, covariance)
    except InputError as error:
        if is_cut and "indefinite" in str(error):
            raise InputError(
                f"the covariance matrix is indefinite, because it is cut to a band: {remedy}"
            ) from None
        raise
    if is_cut:
        context.warn(document.name, f"correlations outside the band are missing: {remedy}")
    yield turned(adjusted, axes_matrix("-".join(_COMPASS[letter] for letter in axes)))


def _has(record: Record, axis: str) -> bool:
    return getattr(record, axis) is not None


def _parse(document: Document) -> Element:
    declared = re.match(r"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", document.head)
    if declared and not declared[1].lower().startswith("utf"):
        document = document.declaring(declared[1])
    try:
        root: Element = ElementTree.fromstring(document.read().lstrip())
    except DefusedXmlException:
        raise InputError("XML that defines entities is not read: Gama writes none") from None
    except ElementTree.ParseError as error:
        raise InputError(f"not well-formed XML ({error})") from None
    if (name := root.tag.rpartition("}")[2]) != "gama-local-adjustment":
        raise InputError(
            f"this XML is {quoted(name)}, not the results of GNU Gama: those come from "
            "gama-local INPUT --xml RESULTS"
        )
    return root


def _record(point: Element, time: float, source: str) -> Record:
    # Capital letters mark the coordinates that define a free network's datum.
    texts = {child.tag.rpartition("}")[2].lower(): child.text or "" for child in point}
    x, y, z = (plain_number(texts[axis]) if axis in texts else None for axis in "xyz")
    return check_record(Record(time, check_name(texts.get("id", "").strip()), source, x, y, z))


def _covariance(root: Element, size: int, context: ParseContext) -> tuple[Array, bool]:
    """The points' part of the matrix, and whether the band leaves some of it out."""
    matrix = root.find("{*}coordinates/{*}cov-mat")
    if matrix is None:
        raise InputError("the results hold no <cov-mat>")
    rows, band = (plain_number(matrix.findtext(tag, "")) for tag in ("{*}dim", "{*}band"))
    values = [plain_number(element.text or "") for element in matrix.iterfind("{*}flt")]
    context.check_matrix_size(size)
    band = min(band, rows - 1)
    if rows < size or band < 0 or len(values) != (band + 1) * (rows - band / 2):
        raise InputError(
            f"<cov-mat> has the wrong size: {len(values)} numbers do not fill {rows:g} rows with "
            f"a band of {band:g} for {size} coordinates"
        )
    upper, start = np.zeros((size, size)), 0
    for row in range(size):  # the orientation unknowns follow, and are left out
        length = int(min(band + 1, rows - row))
        kept = min(length, size - row)
        upper[row, row : row + kept] = values[start : start + kept]
        start += length
    return (upper + np.triu(upper, 1).T) * _SQUARE_MM, band < size - 1
