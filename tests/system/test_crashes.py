from tests.system import chaos
from tests.system.pit import site


def test_nothing_is_lost_to_kill_9(daemon, broker, influxdb, webhook):
    victim = daemon(site(), broker=broker, influxdb=influxdb, webhook=webhook)
    harm, done = chaos.run(victim, influxdb, webhook, kills=4, seed=6)
    assert not any(harm.values()), harm
    assert done["alerts"]
