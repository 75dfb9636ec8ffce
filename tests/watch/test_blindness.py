"""Not seeing is an alarm, and never reads as all clear."""

import pytest
from msgspec.structs import replace

from monitor.simulation.pit import DATA_SHEET_ONLY, Pit
from monitor.values.measurements import Record
from tests.watch.live import Live, events, notices, states
from tests.watch.runs import HOUR, at, pit_settings, run, site


@pytest.fixture
def live():
    pit = Pit(4, prisms=24, noise=DATA_SHEET_ONLY)
    live = Live(pit_settings(pit, baseline=24), pit)
    live.go(30)
    assert live.site.status().state == "clear"
    return live


def test_a_site_that_falls_silent(live):
    assert not events(live.wait(2 * HOUR))
    (notice,) = notices(live.wait(1.5 * HOUR))
    assert (notice.alert.kind, live.site.status().state) == ("no-data", "blind")
    live.index += 3
    assert states(live.go(2)) == ["cleared"]
    assert live.site.status().state == "clear"


def test_silence_is_noticed_after_a_restart_too(live):
    live.now += 5 * HOUR
    live.restart()
    live.wait(0)
    assert live.site.status().state == "blind"
    assert states(live.wait(120), "no-data") == ["raised"]


def test_measurements_that_keep_arriving_late(live):
    for _ in range(12):
        live.send(live.next_round(), after=2 * HOUR)
    assert "late" in events(live.outputs, "no-data")[0].text


def test_one_of_two_sources_falls_silent(live):
    for _ in range(4):
        records = live.next_round()
        live.send(records + [replace(record, source="rts2") for record in records[:8]])
    (raised,) = events(live.go(5))
    assert raised.kind == "no-data"
    assert "source rts2 has sent nothing" in raised.text
    assert states(live.act("accept", alert=raised.id)) == ["cleared"]
    assert not events(live.go(5))


def test_a_lost_point_alerts_until_it_is_back_or_retired(live):
    first, second = live.pit.block(2)
    assert not events(live.go(7, without=[first, second]))
    (raised,) = events(live.go(3, without=[first, second]))
    assert (raised.kind, raised.points) == ("no-data", (first, second))
    assert events(live.go(10, without=[second]))[-1].points == (second,)
    assert states(live.act("retire", points=(second,))) == ["cleared"]
    assert not events(live.go(12, without=[second]))


def test_a_point_lost_while_moving_alerts_sooner_and_louder(live):
    block = live.pit.block(4)
    live.pit.step(block, (0, 0, -0.03), at=0)
    live.go(3)
    (raised,) = events(live.go(4, without=block[:1]), "no-data")
    assert (raised.level, raised.points) == ("critical", (block[0],))
    assert raised.text.startswith(f"Lost while moving at pit: {block[0]}.")
    status = live.site.status()
    assert (status.state, status.blind) == ("moving", True)


def test_a_silence_mutes_a_lost_point_unless_it_was_moving(live):
    block = live.pit.block(4)
    still = next(name for name in reversed(live.pit.names) if name not in block)
    live.pit.step(block, (0, 0, -0.03), at=0)
    live.go(3)
    live.act("silence", until=live.now + 20 * HOUR)
    outputs = live.go(10, without=[still])
    assert events(outputs, "no-data") and not notices(outputs)
    first, *_ = notices(live.go(4, without=[still, block[0]]))
    assert first.body.startswith(f"Lost while moving at pit: {block[0]}.")


def test_a_night_of_fog_is_no_alarm_but_a_day_of_it_is(live):
    hidden = live.pit.names[:12]
    assert not events(live.go(14, without=hidden))
    assert events(live.go(12, without=hidden))[0].points == tuple(hidden)


def test_too_few_points_to_test(live):
    live.go(2, without=live.pit.names[2:])
    assert live.site.status().state == "blind"
    assert "too few points" in events(live.go(2, without=live.pit.names[2:]))[0].text


def test_old_data_that_have_just_arrived_are_not_clear(live):
    live.send(live.next_round(), after=10 * HOUR)
    assert live.site.status().state == "blind"


def test_fog_over_a_moving_block_is_not_taken_for_its_failure_at_once(live):
    block = live.pit.block(4)
    live.pit.step(block, (0, 0, -0.03), at=0)
    live.go(3)
    hidden = block + [name for name in live.pit.names if name not in block][:8]
    assert not events(live.go(6, without=hidden), "no-data")
    assert events(live.go(4, without=hidden), "no-data")[0].level == "critical"


def test_snow_that_comes_and_goes_prism_by_prism_is_one_alert_and_one_end(live):
    names = live.pit.names
    for hidden in [12] * 24 + [*range(12, 23), *[22] * 10, 15, 22, 18, 12, 6, 3, 1, 0, 0]:
        live.go(1, without=names[:hidden])
    assert states(live.outputs, "no-data") == ["raised", "cleared"]


def test_a_source_that_repeats_its_values_is_blind_until_they_change(live):
    records = live.next_round()
    live.send(records)
    for _ in range(5):
        live.send(
            [
                replace(old, time=new.time)
                for old, new in zip(records, live.next_round(), strict=True)
            ]
        )
    (raised,) = events(live.outputs, "no-data")
    assert "frozen" in raised.text
    assert live.site.status().state == "blind"
    assert states(live.go(2), "no-data") == ["cleared"]


def test_a_clock_that_jumps_back_is_reported_until_it_is_right(live):
    for _ in range(4):
        live.send([replace(record, time=record.time - HOUR) for record in live.next_round()])
    (raised,) = events(live.outputs, "no-data")
    assert "the clock of source rts1 has jumped back by 60 min" in raised.text
    assert states(live.go(1), "no-data") == ["cleared"]


def test_late_records_are_no_clock_that_jumped(live):
    for index in range(5):
        live.site.hear([r for r in live.measurements if r.time == at(20 + index)], live.now + 60)
        live.go(1)
    assert not events(live.outputs)


def test_a_station_that_loses_a_prism_which_another_sees_is_information(live):
    for index in range(16):
        records = live.next_round()
        live.send(records + [replace(one, source="rts2") for one in records[index > 5 : 9]])
    (raised,) = events(live.outputs)
    assert (raised.level, raised.points) == ("information", ("P001",))
    assert "rts2 no longer sees P001" in raised.text
    assert live.site.status().state == "clear"
    assert len(notices(live.outputs + live.wait(2 * HOUR))) == 1


def test_a_frozen_source_invents_no_movement(live):
    records = live.next_round()
    for index in range(live.index - 1, live.index + 30):
        live.now = at(index)
        live.send([replace(old, time=live.now) for old in records])
    assert [event.kind for event in events(live.outputs)] == ["no-data"]


def test_a_coarse_gauge_that_often_repeats_itself_is_not_frozen():
    values = ([0.0] * 15 + [0.001]) * 3 + [0.0] * 40
    records = [Record(at(hour), "crack", z=value) for hour, value in enumerate(values)]
    assert not run(site(model="none"), records).of("no-data")
