"""Raw shots through a whole site, live and replayed."""

import pytest
from msgspec.structs import replace

from monitor.values.alerts import AlertEvent
from monitor.values.checkpoint import Checkpoint
from monitor.values.results import EpochResult
from monitor.watch.site import Site, replay
from tests.rounds.instrument import HOUR, PRISMS, REFERENCES, START, STATION, Instrument, site

SOURCE = {"kind": "total-station", "station": STATION}


def history(hours, offset=0.0, moves_at=None):
    instrument, shots = Instrument(noise=1), []
    for hour in range(hours):
        if hour == moves_at:
            instrument.prisms["B"] = (1042.0, 2033.0, 103.98)
        shots += instrument.round(START + hour * HOUR + offset)
    return shots


def essentials(outputs):
    return [
        (one.time, one.state, one.points, one.warnings, one.table.displacement.tobytes())
        for one in outputs
        if isinstance(one, EpochResult)
    ]


def raised(outputs):
    alerts = [one for one in outputs if isinstance(one, AlertEvent) and one.state == "raised"]
    return [(alert.kind, alert.points) for alert in alerts]


def test_faces_on_either_side_of_an_epochs_boundary_in_separate_messages():
    limits = [{"level": "red", "displacement": 0.012}]
    settings = site(SOURCE, reference_points=REFERENCES, limits=limits, grace="20s")
    shots = history(54, offset=HOUR - 125, moves_at=40)
    assert [(s.point, s.time // HOUR - START // HOUR) for s in shots[8:10]] == [("A", 0), ("A", 1)]
    live, outputs = Site(settings), []
    for shot in shots:
        live.receive([shot], shot.time + 1)
        outputs += live.advance(shot.time + 1)
    outputs += live.advance(shots[-1].time + HOUR)
    replayed = list(replay(settings, shots))
    assert essentials(outputs) == essentials(replayed)
    assert sorted(raised(replayed)) == [("deformation", ("B",)), ("limit", ("B",))]
    assert sorted(raised(outputs)) == sorted(raised(replayed))

    checkpoint = next(one for one in outputs if isinstance(one, Checkpoint))
    rest = essentials(replay(settings, [s for s in shots if s.time >= checkpoint.time], checkpoint))
    assert rest == essentials(replayed)[-len(rest) :]


@pytest.mark.parametrize("order", ["prism by prism", "face by face", "to the minute"])
def test_epochs_that_follow_the_rounds_hold_both_faces(order):
    instrument, shots = Instrument(), []
    for start in range(int(START), int(START) + 1200, 240):
        if order == "face by face":
            shots += instrument.round(start, faces=[1]) + instrument.round(start + 120, faces=[2])
        else:
            shots += instrument.round(start)
    if order == "to the minute":
        shots = [replace(shot, time=shot.time // 60 * 60) for shot in shots]
    epochs = essentials(replay(site(SOURCE, epoch="round"), shots))
    assert [(time - START, points) for time, _, points, *_ in epochs] == [
        (start, len(PRISMS)) for start in range(0, 1200, 240)
    ]


def test_what_is_set_aside_is_a_warning_of_its_epoch():
    shots = history(3)
    shots[25] = replace(shots[25], distance=5.0)
    _, second, third = essentials(replay(site(SOURCE), shots))
    assert (second[2], third[2], third[3]) == (len(PRISMS) - 1, len(PRISMS), ())
    assert "faces of A disagree in distance" in second[3][0]
