"""What the daemon's threads have in common."""

import logging
import threading
import time

log = logging.getLogger("deformon")


class StoppedError(Exception):
    """Unwinds the work of a service that has been told to stop."""


class Trouble:
    """One thing that can be wrong for a while. It is logged as it changes, not at each retry."""

    def __init__(self, recovery: str) -> None:
        self._recovery = recovery
        self._since = 0.0
        self._lasting = False
        self.text: str | None = None
        self.known = False
        """False until something has been tried, when nothing can be said either way."""

    def note(self, text: str, *, lasting: bool = False) -> None:
        if self.text is None:
            self._since = time.monotonic()
        if text != self.text:
            log.error("%s", text)
        self.text, self._lasting, self.known = text, lasting, True

    def clear(self) -> None:
        if self.text is not None:
            log.info("%s", self._recovery)
        self.text, self.known = None, True

    @property
    def duration(self) -> float:
        return 0.0 if self.text is None else time.monotonic() - self._since

    def verdict(self, key: str, patience: float) -> dict[str, str | None]:
        """The fault to raise (a text) or to clear (None); empty while it is too early to say."""
        text = self.text
        overdue = self._lasting or self.duration >= patience
        return {key: text} if self.known and (text is None or overdue) else {}


class Service:
    """A thread that repeats its work until it is stopped. One that hangs cannot block the exit."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)
        self.stopping = threading.Event()
        self._woken = threading.Event()

    def work(self) -> None:
        raise NotImplementedError

    def start(self) -> None:
        self.thread.start()

    @property
    def died(self) -> bool:
        return not self.thread.is_alive() and not self.stopping.is_set()

    def _run(self) -> None:
        try:
            self.work()
        except StoppedError:
            pass
        except Exception:
            log.exception("the thread %s has died, so the daemon needs a restart", self.name)

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self.stopping.set()
        self.wake()

    def idle(self, seconds: float) -> None:
        """Waits until woken, or for so long."""
        self._woken.wait(seconds)
        self._woken.clear()
        self.pause(0)

    def pause(self, seconds: float) -> None:
        """Waits for so long, whoever tries to wake it."""
        if self.stopping.wait(seconds):
            raise StoppedError
