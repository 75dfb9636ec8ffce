import threading

from monitor.daemon.sites.semaphore import PatientSemaphore


def queue_up(semaphore):
    passed = threading.Event()

    def work():
        with semaphore.turn():
            passed.set()

    threading.Thread(target=work, daemon=True).start()
    return passed


def test_a_site_waits_for_a_place():
    semaphore = PatientSemaphore(places=1, patience=600)
    with semaphore.turn():
        passed = queue_up(semaphore)
        assert not passed.wait(0.1)
    assert passed.wait(30)


def test_a_site_that_hangs_holds_up_no_other():
    semaphore = PatientSemaphore(places=1, patience=0.05)
    with semaphore.turn():
        assert queue_up(semaphore).wait(30)
