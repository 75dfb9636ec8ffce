"""The unit of each length in a table, and the sign of its vertical displacements."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.units import LENGTHS, unit_named
from monitor.formats.tables.headings import AXES, DISPLACEMENTS, is_datum
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.suspects import SAME_COORDINATE
from monitor.formats.tables.title import Title, crs_units, mentions_feet, upward_sign

DEVIATIONS, COVARIANCES = ("sx", "sy", "sz"), ("cxy", "cxz", "cyz")

_STATION = ("station_x", "station_y", "station_z", "instrument_height", "target_height")
_FIELDS = (*AXES, "distance", *_STATION, *DISPLACEMENTS, *DEVIATIONS, *COVARIANCES)
_FINE = ("mm", "cm", "in")
_FEET = ("ft", "us-ft")
_CHOICES = ", ".join(LENGTHS)


class Lengths:
    """A unit may stand in a heading, a column, a CRS name or the title, in that order."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._settings = plan, plan.context.settings
        self.fields = [name for name in _FIELDS if plan.has(name)]
        self._title = plan.layout.title.units()
        self.columns = _unit_columns(plan)
        """The columns that state units, by their subject."""
        self.sign = self._upward_sign()
        self.factors = cache(self._factors)
        first = [next(iter(plan.sample.distinct(at)), "") for at in self.columns.values()]
        self.units = self._units(first, self._settings.unit)
        """Of the first row. None where nothing states one."""
        self._refuse_foreign_unit(first)

    def _factors(self, source: str, *cells: str) -> dict[str, float]:
        """What turns a row's numbers into metres, or into the unit that its source declares."""
        context, plan = self._plan.context, self._plan
        declared = context.settings_of(source).unit
        units = self._units(cells, declared)
        own = {plan.heading(name).unit for name in (*AXES, "distance") if plan.has(name)}
        if own & LENGTHS.keys() and not (own <= {"ft", None} and declared in ("ft", "us-ft")):
            context.already_stated(source, "unit")
        # Geocentric records are in metres, and the source's own unit is applied to all others.
        target = "m" if plan.has("latitude") else declared or "m"
        factors = {}
        for name, unit in units.items():
            factor = LENGTHS[unit or declared or "m"] / LENGTHS[target]
            is_turned = name in ("cxz", "cyz") or name == self._vertical
            factors[name] = factor ** (1 + (name in COVARIANCES)) * (self.sign if is_turned else 1)
        if "distance" in units:  # the station that a title gives, which is never in millimetres
            is_fine = units["distance"] in _FINE
            factors["title"] = 1 / LENGTHS[target] if is_fine else factors["distance"]
        return factors

    def _units(self, cells: Sequence[str], declared: str | None) -> dict[str, str | None]:
        stated = dict(self._title)
        for (subject, at), cell in zip(self.columns.items(), cells, strict=True):
            if subject == "crs":
                stated |= (grid := Title([cell]).units())
                if " + " in cell and grid.get("all") in _FEET and "height" not in grid:
                    self._plan.context.warn(
                        cell[:200], "heights were taken to be in feet, as the grid is"
                    )
            elif cell.strip():
                if (unit := unit_named(cell)) not in LENGTHS:
                    raise InputError(
                        f"the unit {quoted(cell)} in {self._plan.label(at)} is unknown: write one "
                        f"of {_CHOICES}, or give --columns unit=- and --unit"
                    )
                stated[subject] = "us-ft" if (unit, stated.get("all")) == ("ft", "us-ft") else unit
        units: dict[str, str | None] = {}
        for name in self.fields:
            unit = self._own_unit(name) or self._implied_unit(name, stated, units, declared)
            is_survey_foot = "us-ft" in (declared, stated.get("all")) and declared != "ft"
            units[name] = "us-ft" if unit == "ft" and is_survey_foot else unit
        return units

    def _own_unit(self, name: str) -> str | None:
        heading = self._plan.heading(name)
        if heading.unit in LENGTHS:
            return heading.unit
        if heading.unit not in (None, "deg") or (heading.note and not is_datum(heading.note)):
            raise InputError(
                f"the unit of {quoted(heading.text)} is unknown: write one of {_CHOICES}, or name "
                "all columns in order with --columns and give --unit"
            )
        return None

    def _implied_unit(
        self,
        name: str,
        stated: dict[str, str],
        earlier: dict[str, str | None],
        declared: str | None,
    ) -> str | None:
        plan = self._plan
        part = "distance" if name == "distance" else "height" if name[-1] in "zt" else "plan"
        general = _general_unit(part, stated, declared)
        if name in AXES and not (general or declared):  # as the dates beside "Elevation (ft)"
            for at in plan.holding("number", plan.headed(name)):
                is_twin = plan.sample.gap(at, plan.columns[name]) < SAME_COORDINATE
                if is_twin and (unit := plan.layout.headings[at].unit) in _FEET:
                    return unit
        if name in ("x", "y") and not (general or declared) and stated.get("height") in _FEET:
            raise InputError(
                f"heights are in feet, but {plan.label(plan.columns[name])} states no unit: give "
                "--unit m, ft or us-ft"
            )
        if name in (*DEVIATIONS, *COVARIANCES):
            along = (earlier[n] for n in (name[-1], f"d{name[-1]}", *earlier) if n in earlier)
            return (None if name in COVARIANCES else stated.get("precision")) or next(along, None)
        if name in DISPLACEMENTS:
            unit = self._settings.displacement_unit or stated.get("displacement")
            return unit or self._displacement_unit(name, general, earlier, declared)
        if (own := self._settings.displacement_unit or stated.get("displacement")) and not declared:
            general = own if self._may_be_displacement(name) else general
        # Nobody gives thousandths of a millimetre, so that unit must be meant for other columns.
        if general in _FINE and plan.sample.decimals(plan.columns[name]) > 2:
            general = general if self._may_be_displacement(name) else None
        siblings = {plan.heading(n).unit for n in (*AXES, "distance") if plan.has(n)} & {*LENGTHS}
        if not general and not declared and siblings - {"m"}:
            if name not in AXES and len(siblings) == 1:
                is_too_fine = siblings <= {*_FINE} and plan.sample.decimals(plan.columns[name]) > 2
                return None if is_too_fine else siblings.pop()
            raise InputError(
                f"the unit of {plan.label(plan.columns[name])} is ambiguous, since other columns "
                "state one that is not metres: add its own to its heading, as in [m]"
            )
        return general

    def _displacement_unit(
        self, name: str, general: str | None, earlier: dict[str, str | None], declared: str | None
    ) -> str | None:
        """A displacement of 2.4 with no unit of its own may be metres, but is likelier not."""
        plan, sample = self._plan, self._plan.sample
        own = [plan.columns[each] for each in DISPLACEMENTS if plan.has(each)]
        is_fine = any(sample.decimals(at) > 2 for at in own) or not any(map(sample.largest, own))
        is_alone = not plan.has(*AXES, "latitude")
        if plan.has("from") or is_fine or general in _FINE or (is_alone and (general or declared)):
            siblings = (plan.heading(each).unit for each in DISPLACEMENTS if plan.has(each))
            return general or earlier.get(name[1]) or next(filter(None, siblings), None)
        if general in _FEET and max(map(sample.largest, own)) < 0.5:
            return general
        raise InputError(
            f"{plan.label(plan.columns[name])} states no unit, and its values could be millimetres "
            "or metres: give --displacement-unit"
        )

    def _may_be_displacement(self, name: str) -> bool:
        """Whether a column headed as a coordinate holds what the title says of displacements."""
        plan = self._plan
        if name not in AXES or plan.has(*DISPLACEMENTS, "latitude"):
            return False
        at, heading = plan.columns[name], plan.heading(name)
        if heading.field in (*DISPLACEMENTS, "change") or plan.sample.starts_at_zero(at):
            return True
        is_level = any(word.meaning == "z" and word.rank == 1 for word in heading.words)
        is_coarse = plan.sample.decimals(at) < 3 and plan.sample.largest(at) < 1000
        is_vertical = any(word.text.startswith("vert") for word in heading.words)
        return not is_level and (heading.unit in _FINE or (is_coarse and is_vertical))

    @property
    def _vertical(self) -> str:
        return "dz" if self._plan.has("dz") else "z"

    def _upward_sign(self) -> int:
        plan, name = self._plan, self._vertical
        if not plan.has(name) or plan.has("from"):
            return 1
        if self._settings.positive:
            return 1 if self._settings.positive == "up" else -1
        heading, title = plan.heading(name), plan.layout.title
        if sign := upward_sign([heading.text]):
            return sign
        if heading.says("down"):
            return -1
        is_displacement = name == "dz" or (bool(title.lines) and self._may_be_displacement(name))
        if not is_displacement or heading.says("heave") > heading.says("settlement"):
            return 1
        if sign := upward_sign(title.lines):
            return sign
        if name == "dz" and heading.says("settlement"):
            return self._settlement_sign()
        if title.speaks_of_sign and not plan.has("x", "dx"):
            raise self._ambiguous_sign()
        if not title.says("settlement"):
            return 1
        if heading.field in ("value", "change"):
            return self._settlement_sign()
        if not plan.has("x", "dx") and self._is_mostly_positive():
            raise self._ambiguous_sign()
        return 1

    def _is_mostly_positive(self) -> bool:
        values = self._plan.sample.known(self._plan.columns[self._vertical])
        return bool(np.sum(values > 0) > 4 * np.sum(values < 0))

    def _ambiguous_sign(self) -> InputError:
        return InputError(
            f"the sign of {self._plan.label(self._plan.columns[self._vertical])} is ambiguous, "
            "since settlement is counted both upwards and downwards: give --positive down or "
            "--positive up"
        )

    def _settlement_sign(self) -> int:
        """Settlement is counted either way. If it is positive, the word is taken at its meaning."""
        plan = self._plan
        at = plan.columns[self._vertical]
        is_part = plan.context.is_message or plan.context.beginning is not None
        if is_part or (plan.sample.largest(at) and not self._is_mostly_positive()):
            raise self._ambiguous_sign()
        plan.doubts.append(
            f"the sign of {plan.label(at)} is not stated, and positive was taken to mean down: "
            "--positive down or up settles it"
        )
        return -1

    def _refuse_foreign_unit(self, cells: Sequence[str]) -> None:
        """Feet for anything else, such as an antenna, cast doubt on lengths that state no unit."""
        plan = self._plan
        has_grid = any(" / " in cell for cell in cells)
        if self._settings.unit or has_grid or any(self.units.values()) or not self.units:
            return
        places = [*plan.holding("unit", plan.headed("other")), *self.columns.values()]
        saying = [
            plan.label(at) for at in places if any(map(mentions_feet, plan.sample.distinct(at)))
        ]
        if any(unit in _FEET for unit in self._title.values()):
            saying.append("the title")
        saying = [f"{each} says feet" for each in saying]
        if line := plan.layout.title.unknown_units():
            saying.append(f"{quoted(line)} is not understood")
        if saying:
            raise InputError(
                f"{saying[0]}, and the coordinates state no unit: give --unit m, ft or us-ft"
            )


def _general_unit(part: str, stated: dict[str, str], declared: str | None) -> str | None:
    """What is said of the plan, the height or the distance. A setting overrules all but that."""
    if part in stated or declared:
        return stated.get(part)
    feet = (
        unit
        for other in ("plan", "distance", "displacement")
        if (unit := stated.get(other)) in _FEET
    )
    return stated.get("all") or next(feet, None)


def _unit_columns(plan: Plan) -> dict[str, int]:
    sample, columns = plan.sample, {}
    grids = [at for at in plan.holding("text", plan.unused()) if crs_units(sample.distinct(at)[0])]
    if plan.take("crs", plan.holding("text", plan.headed("crs")) or grids, any_of=True):
        columns["crs"] = plan.columns["crs"]
    if plan.take("unit", []):
        return columns | {"all": plan.columns["unit"]}
    for at in plan.headed("unit", None) if plan.is_open("unit") else ():
        heading, cells = plan.layout.headings[at], sample.distinct(at)
        is_word = (
            len(cells) == 1 and cells[0].replace(" ", "").isalpha() and len(heading.words) == 1
        )
        if sample.kind(at) == "unit" or (
            heading.field and is_word and not plan.context.settings.unit
        ):
            if heading.says("change", "settlement", "heave"):
                subject = "displacement"
            elif heading.says("sigma"):
                subject = "precision"
            else:
                is_plan = heading.says("horizontal", "east", "north", "x", "y")
                subject = "height" if heading.says("z") else "plan" if is_plan else "all"
            columns[subject] = plan.columns[f"unit ({subject})" if plan.has("unit") else "unit"] = (
                at
            )
    return columns
