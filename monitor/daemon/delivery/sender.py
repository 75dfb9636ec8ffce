"""What the threads that empty the outbox have in common."""

from monitor.daemon.service import Service
from monitor.outputs.metrics import Metrics
from monitor.store.database import Database

LONGEST_IDLE = 2.0
FIRST_RETRY, LONGEST_RETRY = 0.5, 15.0


class Sender(Service):
    """Empties one channel of the outbox, and bears its name."""

    def __init__(self, channel: str, database: Database, metrics: Metrics) -> None:
        super().__init__(channel)
        self._database, self._metrics = database, metrics

    def _count(self, *, delivered: bool) -> None:
        self._metrics.deliveries.labels(self.name, "delivered" if delivered else "failed").inc()
