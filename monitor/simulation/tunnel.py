"""A tunnel that is being driven north. Each new ring closes quickly, and then comes to rest."""

import numpy as np

from monitor.simulation.instrument import Array
from monitor.simulation.site import SimulatedSite
from monitor.values.times import DAY, HOUR

RADIUS, SPACING = 5.0, 6.0
RINGS = 30
"""After the last one, on day 87, the heading stands."""
DAYS_PER_RING = 3


class TunnelHeading(SimulatedSite):
    """A ring of five prisms every three days. On day 60, one at rest closes by 1 mm a day."""

    name = "tunnel-heading"
    happening = "close in again by 1 mm a day"
    baseline = 72
    expect = "settling"
    usual_event_day = 60
    deadline = 60 * HOUR

    def _build(self, random: np.random.Generator) -> None:
        # The two reference rings lie behind the station, which hangs on the eastern wall.
        rings = ["REF1", "REF2", *(f"T{number:02d}" for number in range(1, RINGS + 1))]
        chainage = np.array([-45.0, -20.0, *(20 + SPACING * np.arange(RINGS))])
        self.groups = {ring: [f"{ring}-{n}" for n in range(1, 6)] for ring in rings}
        self.names = [name for ring in self.groups.values() for name in ring]
        self.reference_points = self.names[:10]
        angle = np.radians(np.tile([-90, -45, 0, 45, 90], len(rings)))
        self._inwards = -np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])
        axis = np.outer(chainage.repeat(5), (0, 1, 0)) - (3.5, 0, 2)
        self.sights = axis - RADIUS * self._inwards + random.normal(0, 0.1, axis.shape)

        self._installed = DAYS_PER_RING * (np.arange(len(rings)) - 2).clip(0).repeat(5)
        closure = random.uniform(0.008, 0.016, len(rings)).repeat(5)
        self._closure = (closure * random.uniform(0.9, 1.1, len(closure))).clip(0.008, 0.016)
        self._closure[:10] = 0
        self._time_constant = random.uniform(3, 6, len(rings)).repeat(5)

        days = (self.time(self._onset) - self.start) / DAY
        at_rest = np.clip((days - 30) // DAYS_PER_RING, 1, RINGS)
        first = 10 + 5 * int(random.integers(at_rest))
        self.moving = list(range(first, first + 5))

    def _normal(self, time: float) -> Array:
        age = (time - self.start) / DAY - self._installed
        closed = -np.expm1(-np.where(age < 0, np.nan, age) / self._time_constant)
        displacement: Array = (self._closure * closed)[:, None] * self._inwards
        return displacement

    def _event(self, days: float) -> Array:
        return np.asarray(0.001 * days * self._inwards[self.moving])
