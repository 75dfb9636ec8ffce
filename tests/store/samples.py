"""Results and alerts with made-up numbers, for what only stores or sends them."""

import numpy as np

from monitor.values.alerts import AlertEvent, Notice
from monitor.values.results import (
    BaselineStrain,
    EpochResult,
    Motion,
    Movement,
    OverallTest,
    PointTable,
    RankedHypothesis,
    Strains,
    Transformation,
)


def result(time=3600.0, names=("A", "B"), east=0.0, site="pit", hypotheses=1):
    """The point at index i is `east` + i/1024 m to the east, which single precision holds."""
    count = len(names)
    displacement = np.zeros((count, 3))
    displacement[:, 0] = east + np.arange(count) / 1024
    displacement[:, 2] = np.nan
    table = PointTable(
        names=tuple(names),
        position=np.tile([481000.123456, 7455000.654321, np.nan], (count, 1)),
        displacement=displacement,
        sigma=np.full((count, 3), 2**-9),
        velocity=np.full((count, 3), 2**-8),
        velocity_sigma=np.full((count, 3), np.nan),
        ratio=np.full(count, 0.5),
        mdd=np.full(count, 2**-7),
        expected=displacement / 2,
        expected_sigma=np.full((count, 3), 2**-10),
        explained={"day": displacement / 4, "temperature": displacement / 8},
    )
    return EpochResult(
        site=site,
        time=time,
        state="analysed",
        points=count,
        table=table,
        overall=OverallTest(f=2.6, critical=1.3, ratio=2.0, rejected=True),
        moved=(Movement(table.names[:1], (0.004, 0.0), (0.001, 0.001), 3.0, confirmed=True),),
        hypotheses=(RankedHypothesis("point", table.names[:1], 3.0),) * hypotheses,
        motions=(Motion(table.names[:1], 0.002, 0.0005, 0.0, 0.0001),),
        transformations=(Transformation("rts1", {"tx": 0.001, "rz": 0.0}),),
        strains=Strains((0.0, 0.0, 1e-6), (BaselineStrain("A", "B", (1e-6, 0.0, 0.0)),)),
        warnings=("The baseline was moving.",),
    )


def alert(**changes):
    fields = {
        "site": "pit",
        "id": "pit-1",
        "time": 3600.0,
        "kind": "deformation",
        "state": "raised",
        "level": "warning",
        "points": ("A",),
        "text": "A moved 4 mm east.",
    }
    return AlertEvent(**fields | changes)


def notice(**changes):
    event = alert(**changes)
    return Notice(alert=event, title=f"{event.site}: {event.state}", body=event.text)
