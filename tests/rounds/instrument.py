"""A simulated total station on a spherical Earth, which shares no code with the reduction."""

import math
from dataclasses import dataclass, field

import numpy as np

from monitor.config.site import SiteSettings
from monitor.values.measurements import Record, Setup, Shot
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.epochs.shots.reduction import Reduction

START = 1_735_689_600.0
HOUR = 3600.0
RADIUS = 6_371_000.0
STATION = (1000.0, 2000.0, 100.0)
PRISMS = {
    "R1": (1010.0, 2090.0, 103.0),
    "R2": (1085.0, 1985.0, 98.0),
    "R3": (940.0, 1930.0, 110.0),
    "R4": (915.0, 2030.0, 95.0),
    "A": (1030.0, 2040.0, 108.0),
    "B": (1042.0, 2033.0, 104.0),
    "C": (975.0, 2055.0, 101.0),
    "D": (1020.0, 1950.0, 92.0),
}
REFERENCES = ("R1", "R2", "R3", "R4")


@dataclass
class Instrument:
    """Angles and their errors are gon."""

    prisms: dict = field(default_factory=lambda: dict(PRISMS))
    position: tuple = STATION
    orientation: float = 0.0
    collimation: float = 0.008
    index: float = -0.005
    refraction: float = 0.13
    noise: float = 0.0
    """As a multiple of 0.3 mgon and 0.3 mm."""
    setup: Setup | None = field(default_factory=lambda: Setup("S", STATION))
    chance: np.random.Generator = field(default_factory=lambda: np.random.default_rng(1))

    def shot(self, time, point, face, **more):
        east, north, up = np.subtract(self.prisms[point], self.position)
        arc = math.hypot(east, north) / RADIUS
        across, rise = (RADIUS + up) * math.sin(arc), (RADIUS + up) * math.cos(arc) - RADIUS
        zenith = math.atan2(across, rise) - self.refraction * arc / 2
        side = 1 if face == 1 else -1
        errors = self.noise * 3e-4 * self.chance.normal(size=3)
        direction = math.atan2(east, north) * 200 / math.pi - self.orientation + errors[0]
        direction += side * self.collimation / math.sin(zenith) + (0 if face == 1 else 200)
        read = (side * zenith * 200 / math.pi + self.index + errors[1]) % 400
        distance = math.hypot(across, rise) + errors[2]
        numbers = map(float, (direction % 400, read, distance))
        return Shot(time, point, *numbers, "rts", self.setup, **more)

    def round(self, time, points=None, faces=(1, 2)):
        order = [(point, face) for point in points or self.prisms for face in faces]
        return [self.shot(time + 15 * n, *each) for n, each in enumerate(order)]


def site(source=None, **changes):
    table = {"name": "pit", "epoch": "1h", "baseline": 12, "sources": {"rts": source or {}}}
    return SiteSettings(**table | changes)


def epoch(shots, readings=()):
    start = shots[0].time // HOUR * HOUR
    return Epoch(start, start + HOUR, list(shots), list(readings))


def reduced(shots, settings=None, readings=()):
    """Each point's last coordinates, and the warnings."""
    return places(Reduction(settings or site()).step(epoch(shots, readings)))


def places(step):
    result, warnings = step
    assert all(isinstance(one, Record) for one in result.measurements)
    return {one.point: (one.x, one.y, one.z) for one in result.measurements}, " ".join(warnings)


def worst(found, truth=PRISMS):
    return max(math.dist(place, truth[name]) for name, place in found.items())


def gka(shots):
    """As a Trimble writes a round: GPS time was 18 s ahead, and the air needs no correction."""
    x, y, z = STATION
    lines = [
        "#GNV11",
        f"3850001,S,0,0,0,0.25,1,{x},{y},{z - 0.25},0.0,278.77885605,80.65533842,1,100",
    ]
    for shot in shots:
        week, second = divmod(shot.time + 18 - 315_964_800, 604_800)
        lines.append(
            f"7,{shot.point},{week:.0f},{second // 86400:.0f},{second:.2f},1,{shot.face},"
            f"{shot.distance:.5f},0.001,0.000,{shot.direction:.5f},0.0003,{shot.zenith:.5f},0.0003,"
            "0.000,0.000,0.142,0.0,1,,,,0.01,0.01,0,1013.25,20.00,,4,,,0"
        )
    return "\r\n".join([*lines, "#END11", ""])
