import threading

from monitor.daemon.turnstile import Turnstile


def queue_up(turnstile):
    passed = threading.Event()

    def work():
        with turnstile.turn():
            passed.set()

    threading.Thread(target=work, daemon=True).start()
    return passed


def test_a_site_waits_for_a_place():
    turnstile = Turnstile(places=1, patience=600)
    with turnstile.turn():
        passed = queue_up(turnstile)
        assert not passed.wait(0.1)
    assert passed.wait(30)


def test_a_site_that_hangs_holds_up_no_other():
    turnstile = Turnstile(places=1, patience=0.05)
    with turnstile.turn():
        assert queue_up(turnstile).wait(30)
