import pytest

from tests.system import chaos


@pytest.mark.parametrize("embedded", [False, True])
def test_nothing_is_lost_to_any_kind_of_kill(tmp_path, embedded):
    outcome = chaos.Trial(tmp_path, list(chaos.FAULTS), seed=6, embedded=embedded).run()
    assert not any(outcome.harm.values()), outcome.harm
    assert outcome.done["alerts"]


def test_a_migration_that_is_cut_short_changes_nothing(tmp_path):
    outcome = chaos.upgrade(tmp_path, kills=3, seed=6)
    assert outcome.kills.total() == 3
    assert not any(outcome.harm.values())
