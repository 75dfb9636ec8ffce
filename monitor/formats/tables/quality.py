"""A table's column of solution quality, in words or in a GNSS format's codes."""

import re
from typing import Literal

import numpy as np

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.numbers import is_missing
from monitor.formats.common.units import plain
from monitor.formats.gnss import nmea, rtklib
from monitor.formats.tables.plan import Plan
from monitor.values.measurements import Quality

Verdict = Quality | Literal["failed"] | None

_WORDS: dict[Verdict, str] = {
    "failed": r"no ?(fix|solution|target|prism|signal)|not found|invalid|fail(ed|ure)?|lost|error",
    "ppp": r".*\bppp\b.*",
    "float": r"(.* )?(float|floating|flt|flottant|flotante)( .*)?",
    "dgps": r"(3d )?(dgps|dgnss|differential|sbas|waas|egnos|psrdiff|code diff\w*)( fix)?",
    "single": r"single( point)?|autonomous|auto|standalone|spp|sps|nav|navigated|"
    r"[23]d( fix)?|gps fix",
    "fix": r"(.* )?(fix|fixed|fixe|fijo|fixo|fest|narrow int|l1 int)( .*)?",
}
_ANY_MODE = re.compile(r"single|auto|nav|[23]d|standalone")
_CODES: dict[str, dict[float, Quality]] = {
    "nmea": {float(code): quality for code, quality in nmea.QUALITIES.items()},
    "rtklib": rtklib.QUALITIES,
}
_FLOAT_SCATTERS = 5
"""How many times further from their points the poorer solutions lie than the fixed ones."""


class QualityColumn:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.codes: str | None = plan.context.settings.quality_codes
        found = [at for at in plan.headed("quality") if self._has_words(at)]
        found += [
            at
            for at in plan.holding("text", plan.headed(None))
            if self._has_fixes(at) and self._has_words(at)
        ]
        if not found and plan.is_open("quality"):
            numeric = plan.holding("number", plan.headed("quality"))
            numeric += filter(self._has_codes, plan.holding("number", plan.headed(None, "other")))
            found = next(([at] for at in numeric if self._settle_codes(at)), [])
        if plan.take("quality", found, any_of=True):
            at = plan.columns["quality"]
            if plan.sample.kind(at) == "number" and not self._settle_codes(at):
                del plan.columns["quality"]
        self._is_gnss = plan.has("quality") and self._has_fixes(plan.columns["quality"])

    def read(self, cell: str) -> Verdict:
        if self.codes and (code := _code(cell)) is not None:
            return _CODES[self.codes].get(code, "failed")
        verdict = _verdict(cell)
        if verdict is None and self._is_gnss and not is_missing(cell):
            raise InputError(
                f"the quality {quoted(cell)} is unknown: write fix, float, ppp, dgps or single, or "
                "leave the column out with --columns quality=-"
            )
        return "failed" if self._is_gnss and plain(cell) == "none" else verdict

    def _has_words(self, at: int) -> bool:
        cells = self._plan.sample.distinct(at)[:50]
        # A total station's mode may be "single" or "auto" too, and its shots are sound.
        if self._is_receiver(at) or self._plan.layout.headings[at].text.lower() == "quality":
            return any(map(_verdict, cells))
        sure = [cell for cell in cells if not _ANY_MODE.fullmatch(plain(cell))]
        return any(map(_verdict, sure)) and (sure == cells or "failed" not in map(_verdict, sure))

    def _has_fixes(self, at: int) -> bool:
        cells = self._plan.sample.distinct(at)[:50]
        known = [verdict for cell in cells if (verdict := _verdict(cell))]
        is_named = self._plan.layout.headings[at].field == "quality"
        # Points are "fixed" in an adjustment too, beside free ones.
        is_gnss = bool(set(known) - {"fix", "failed"}) or (is_named and self._is_receiver(at))
        return is_gnss and len(known) >= len(cells) / 2

    def _has_codes(self, at: int) -> bool:
        """Whether a receiver's column, whatever its heading, is mostly 4 and else 5, 2 or 1."""
        cells, heading = self._plan.sample.columns[at], self._plan.layout.headings[at]
        is_open = heading.field is None or heading.says("quality")
        is_nmea = {"4"} < {*cells} <= {*"01245"} and 2 * cells.count("4") > len(cells)
        return is_open and is_nmea and self._is_receiver(at)

    def _is_receiver(self, at: int) -> bool:
        plan = self._plan
        headings = plan.layout.headings
        return (
            any(heading.says("satellites", "latitude", "gnss") for heading in headings)
            or any(word.meaning == "quality" and word.rank == 1 for word in headings[at].words)
            or getattr(plan.context.settings, "kind", None) == "gnss"
            or plan.layout.title.says("gnss")
        )

    def _settle_codes(self, at: int) -> bool:
        """Other programs grade other things with numbers, which are not ours to judge."""
        plan, heading = self._plan, self._plan.layout.headings[at]
        codes = {_code(cell) for cell in plan.sample.distinct(at) if not is_missing(cell)}
        if self.codes or None in codes:
            return None not in codes
        words = {word.text for word in heading.words}
        values = plan.sample.numbers(at)
        # 4 is the best in NMEA, but rare in RTKLIB, and follows 3 in u-blox's own codes.
        looks_like_nmea = 4 in codes and np.sum(values == 4) >= np.sum(np.isin(values, (1, 3)))
        if 4 in codes and self._scatters_unless(at, 4):
            self.codes = "nmea"
        elif not self._is_receiver(at):
            if looks_like_nmea and len(codes) > 1:
                self._leave_out(at)
            return False
        elif looks_like_nmea or words & {"gga", "nmea"} or {"gps", "quality"} <= words:
            self.codes = "nmea"
        elif words == {"q"}:
            self.codes = "rtklib"
        elif len(codes) > 1 or codes <= {2, 5}:
            raise InputError(
                f"the codes in {plan.label(at)} are ambiguous, since 1 is a single solution in "
                "NMEA and a fixed one in RTKLIB: give --quality-codes nmea or rtklib, or "
                "--columns quality=-"
            )
        else:
            self._leave_out(at)
        return self.codes is not None

    def _leave_out(self, at: int) -> None:
        self._plan.doubts.append(
            f"the codes in {self._plan.label(at)} were left out: --quality-codes nmea or rtklib "
            "says what they mean"
        )

    def _scatters_unless(self, at: int, code: int) -> bool:
        """Whether positions jump much further where a row has any other code."""
        sample = self._plan.sample
        if not (axes := [self._plan.columns[axis] for axis in "zx" if self._plan.has(axis)]):
            return False
        steps = np.abs(sample.steps(axes[0]))
        both = (sample.numbers(at)[sample.pairs] == code).all(axis=1)
        good, poor = (steps[rows & ~np.isnan(steps)] for rows in (both, ~both))
        return len(good) > 0 < len(poor) and np.median(poor) > _FLOAT_SCATTERS * np.median(good)


def _code(cell: str) -> int | None:
    return int(found[1]) if (found := re.fullmatch(r"([0-9])([.,]0*)?", cell.strip())) else None


def _verdict(cell: str) -> Verdict:
    text = re.sub(r"[\W_]+", " ", plain(re.sub(r"(?<=RTK)(?=F)", " ", cell[:50]))).strip()
    return next((name for name, words in _WORDS.items() if re.fullmatch(words, text)), None)
