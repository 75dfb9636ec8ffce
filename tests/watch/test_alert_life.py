"""What people hear of an alert: repeats, escalation, silences, restarts and revisions."""

import pytest
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.simulation.pit import DATA_SHEET_ONLY, Pit
from monitor.values.alerts import Forecast
from monitor.watch.alerts.book import AlertBook
from monitor.watch.conditions import Condition
from tests.watch.live import Live, events, notices, states
from tests.watch.runs import HOUR, at, pit_settings, run

LIMITS = [{"level": "amber", "displacement": 0.05}, {"level": "red", "displacement": 0.1}]
MINUTE = 60.0


def started(**changes):
    pit = Pit(5, prisms=24, noise=DATA_SHEET_ONLY)
    live = Live(pit_settings(pit, baseline=24, limits=LIMITS, **changes), pit)
    live.block = pit.block(4)
    live.go(30)
    return live


def slip(live, size=0.03):
    live.pit.step(live.block, (size, 0, 0), at=0)
    return live.go(2)


@pytest.fixture
def live():
    return started()


def test_a_notice_stands_on_its_own(live):
    (notice,) = notices(slip(live))
    for words in ("pit", *live.block, " mm east", "since 2025-01-02 06:00 UTC", "test ratio"):
        assert words in notice.body
    assert notice.title.startswith("pit: 4 points moved")


def test_it_repeats_until_it_is_acknowledged(live):
    (raised,) = events(slip(live))
    assert not notices(live.wait(30 * MINUTE))
    assert len(notices(live.go(3))) == 3
    (answer,) = events(live.act("acknowledge", alert=raised.id, why="bench closed"))
    assert (answer.state, answer.who) == ("acknowledged", "duty")
    assert "bench closed" in answer.text
    assert not notices(live.go(3))
    assert live.site.status().state == "moving"


def test_it_escalates_when_nobody_answers():
    live = started(alarms={"escalate_to": ["manager"], "escalate_after": "20m"})
    assert notices(slip(live))[0].recipients == ()
    assert not live.wait(15 * MINUTE)
    (notice,) = notices(live.wait(6 * MINUTE))
    assert (notice.alert.state, notice.recipients) == ("escalated", ("manager",))


def test_a_higher_level_voids_an_acknowledgement(live):
    (amber,) = events(slip(live, 0.06), "limit")
    live.act("acknowledge", alert=amber.id)
    (red, *_) = notices(slip(live, 0.06), "limit")
    assert (red.alert.id, red.alert.state, red.alert.level) == (amber.id, "escalated", "red")
    assert not any(alert.acknowledged_by for alert in live.site.status().alerts)


def test_a_silence_holds_notices_back_until_it_expires(live):
    live.act("silence", until=live.now + 2.5 * HOUR)
    outputs = slip(live, 0.06)
    assert {event.kind for event in events(outputs)} == {"deformation", "limit"}
    assert not notices(outputs)
    assert len(notices(live.wait(31 * MINUTE))) == 2
    assert live.site.status().silenced_until is None


def test_no_silence_mutes_the_top_level(live):
    live.act("silence", until=live.now + 10 * HOUR)
    assert {notice.alert.level for notice in notices(slip(live, 0.12))} == {"red"}


def test_a_restart_tells_nothing_again_and_forgets_nothing(live):
    for raised in events(slip(live, 0.06)):
        live.act("acknowledge", alert=raised.id)
    before = live.site.status()
    outputs = live.restart() + live.wait(1)
    assert not events(outputs) + notices(outputs)
    assert live.site.status() == before


def test_accepting_clears_with_who_and_why(live):
    (raised,) = events(slip(live))
    live.go(3)
    (cleared,) = events(live.act("accept", alert=raised.id, why="dozer"))
    assert cleared.state == "cleared"
    assert "duty accepted the new position" in cleared.text
    assert not events(live.go(10) + live.restart())


def test_a_correction_disproves_an_alert(live):
    records = live.next_round()
    live.send([replace(r, x=r.x + 0.03) if r.point in live.block else r for r in records])
    (raised,) = events(live.go(1))
    live.measurements += records
    (cleared,) = events(live.revise())
    assert (cleared.id, cleared.state) == (raised.id, "cleared")
    assert "disproved" in cleared.text


def test_late_records_that_show_movement_raise_it_once(live):
    live.pit.step(live.block, (0.03, 0, 0), at=0)
    late = []
    for _ in range(4):
        records = live.next_round()
        late += [record for record in records if record.point in live.block]
        live.send([record for record in records if record not in late])
    live.measurements += late
    assert states(live.revise()) == ["raised"]
    assert not events(live.revise() + live.go(2))


def test_a_replaced_prism_can_be_recorded_after_its_jump_has_alerted(live):
    point = live.block[0]
    live.pit.step([point], (0.07, 0, 0), at=0)
    assert states(live.go(5)) == ["raised", "raised"]
    live.act("replace", effective=at(30) + 5 * MINUTE, points=(point,))
    cleared = events(live.revise())
    assert [event.state for event in cleared] == ["cleared", "cleared"]
    assert all("replaced the prism" in event.text for event in cleared)
    assert not events(live.go(10))
    assert not run(live.settings, live.measurements, *live.actions).alerts


@pytest.mark.parametrize(
    ("kind", "details", "words"),
    [
        ("acknowledge", {"alert": "nothing"}, "no open alert"),
        ("retire", {"points": ("P001.",)}, "did you mean 'P001'"),
        ("move-instrument", {"source": "rts9"}, "did you mean 'rts1'"),
        ("replace", {"points": ("P001",), "effective": at(-999)}, "revision horizon"),
        ("silence", {"until": at(9999)}, "at most"),
    ],
)
def test_an_order_that_cannot_be_carried_out_says_why(live, kind, details, words):
    with pytest.raises(InputError, match=words):
        live.act(kind, **details)


def told(hours_left=100, **changes):
    forecast = Forecast(hours_left * HOUR, hours_left * HOUR / 3, 2 * hours_left * HOUR)
    facts = {"points": ("A", "B", "C"), "size": 0.01, "forecast": forecast, "text": ""} | changes
    return Condition(key="k", kind="acceleration", level="critical", headline="", **facts)


@pytest.mark.parametrize(
    ("hour", "condition", "updated"),
    [
        (1, told(text="other words", size=0.019, points=("A", "B")), False),
        (1, told(size=0.02), True),
        (1, told(points=("A", "D")), True),
        (1, told(80), False),
        (1, told(70), True),
        (1, told(forecast=None), True),
        (60, told(130), False),
        (70, told(105), False),
        (70, told(130), True),
    ],
)
def test_an_alert_is_updated_only_for_what_would_change_a_decision(hour, condition, updated):
    book = AlertBook("pit")
    book.observe("epochs", 0.0, [told()])
    changes = book.observe("epochs", hour * HOUR, [condition])
    assert [change.event.state for change in changes] == ["updated"] * updated
