"""Lets a few sites work at a time.

A hundred threads that all want the interpreter spend longer on taking it from each other than on
their work, and each holds its arrays meanwhile.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class PatientSemaphore:
    def __init__(self, places: int = 4, patience: float = 1.0) -> None:
        self._places, self._patience = threading.Semaphore(places), patience
        self._last_entry = time.monotonic()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Waits while the queue moves. Once slow sites hold every place, the others pass by."""
        while not (has_place := self._places.acquire(timeout=self._patience / 2)):
            if time.monotonic() > self._last_entry + self._patience:
                break
        if has_place:
            self._last_entry = time.monotonic()
        try:
            yield
        finally:
            if has_place:
                self._places.release()
