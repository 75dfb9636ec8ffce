"""The reference through a site's life: newcomers, new prisms, accepted movement, restarts."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from monitor.simulation.pit import REALISTIC, Pit
from monitor.watch.analysis import Analysis
from monitor.watch.epochs.buffer import Epoch
from tests.watch.runs import BASELINE, action, at, pit_settings, rounds, run

CLEAN = replace(REALISTIC, blunder_rate=0.0, miss_rate=0.0, fog_rate=0.0)
STEP = BASELINE + 10
SHIFT = np.array([0.018, 0.012, -0.02])


@pytest.fixture
def pit():
    return Pit(2, prisms=30, noise=CLEAN)


def test_a_wrong_prism_in_the_first_epoch_does_not_become_the_zero_reading(pit):
    pit.move(["P007"], lambda index: np.array([40.0, -25.0, 3.0]) * (index == 0))
    result = run(pit_settings(pit), rounds(pit, STEP))
    assert result.alerts == []
    assert np.abs(result.displacement(["P007"])).max() < 0.005


def test_displacement_counts_from_the_first_epochs_during_the_baseline(pit):
    block = pit.block(5)
    pit.step(block, 2 * SHIFT, at=6)
    assert run(pit_settings(pit), rounds(pit, 12)).displacement(block, 5) == pytest.approx(
        2 * SHIFT, abs=0.008
    )


def test_a_point_that_comes_later_is_soon_tested(pit):
    pit.step(["P007"], 2 * SHIFT, at=STEP + 15)
    records = [r for r in rounds(pit, STEP + 20) if r.point != "P007" or r.time >= at(STEP)]
    assert run(pit_settings(pit), records).named() == {"P007"}


def test_accepted_movement_clears_keeps_its_displacement_and_can_move_again(pit):
    block = pit.block(5)
    pit.step(block, SHIFT, at=STEP)
    pit.step(block, SHIFT, at=STEP + 100)
    accept = action("accept", STEP + 5, points=tuple(block))
    result = run(pit_settings(pit), rounds(pit, STEP + 110), accept)
    assert [alert.time for alert in result.of("deformation")] == [at(STEP), at(STEP + 100)]
    assert len(result.of("deformation", "cleared")) == 1
    assert result.epochs[-1].moved[0].shift == pytest.approx(SHIFT, abs=0.004)
    assert result.displacement(block) == pytest.approx(2 * SHIFT, abs=0.004)


def test_a_replaced_prism_keeps_its_history(pit):
    pit.step(["P007"], 2 * SHIFT, at=20)
    pit.step(["P007"], (0.3, -0.2, 0.1), at=STEP)
    actions = (
        action("accept", BASELINE, points=("P007",)),
        action("replace", STEP, points=("P007",)),
    )
    result = run(pit_settings(pit), rounds(pit, STEP + 80), *actions)
    assert result.of("deformation") == []
    assert result.displacement(["P007"]) == pytest.approx(2 * SHIFT, abs=0.008)


def test_a_retired_point_is_no_longer_tested(pit):
    pit.step(["P007"], 2 * SHIFT, at=STEP)
    result = run(
        pit_settings(pit), rounds(pit, STEP + 10), action("retire", STEP, points=("P007",))
    )
    assert result.alerts == []
    assert result.epochs[-1].points == 29


def test_a_moved_instrument_is_accepted(pit):
    records = [
        structs.replace(record, z=record.z + 0.1) if record.time >= at(STEP) else record
        for record in rounds(pit, STEP + 60)
    ]
    result = run(pit_settings(pit), records, action("move-instrument", STEP + 5, source="rts1"))
    assert [(a.kind, a.state) for a in result.alerts] == [
        ("instrument", "raised"),
        ("instrument", "cleared"),
    ]
    assert np.abs(result.displacement(pit.names)).max() < 0.002


def test_an_analysis_restored_at_any_epoch_goes_on_to_the_same_results():
    pit = Pit(3, prisms=20)
    pit.step(pit.block(4), SHIFT, at=45)
    settings = pit_settings(pit, baseline=30)
    whole, stored = Analysis(settings), None
    for index in range(70):
        epoch = Epoch(at(index), at(index + 1), pit.records(index))
        restored = Analysis(settings, stored)
        assert restored.step(epoch).to_dict() == whole.step(epoch).to_dict()
        stored = restored.dump()
    assert whole.conditions()


def test_a_preview_changes_nothing(pit):
    analysis = Analysis(pit_settings(pit))
    for index in range(10):
        analysis.step(Epoch(at(index), at(index + 1), pit.records(index)))
    pit.step(["P001"], (0.0, 0.0, -0.08), at=10)
    before = analysis.dump()
    table = analysis.preview(Epoch(at(10), at(11), pit.records(10)[:1]))
    assert table.displacement[0, 2] == pytest.approx(-0.08, abs=0.01)
    assert analysis.dump() == before
