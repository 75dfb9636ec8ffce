"""Sends a notification target its messages, to each of its addresses apart from the others."""

import contextlib
import itertools
import sqlite3
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from monitor.daemon.delivery import messages
from monitor.daemon.delivery.recipient import Recipient
from monitor.daemon.delivery.sender import FIRST_RETRY, LONGEST_IDLE, Sender
from monitor.daemon.logs import redact
from monitor.daemon.service import log
from monitor.outputs.delivery import DeliveryError, LoginError, Message
from monitor.outputs.metrics import Metrics
from monitor.outputs.notify import Target
from monitor.store import deliveries, outbox
from monitor.store.database import Connection, Database
from monitor.values.alerts import Notice
from monitor.values.deliveries import Outcome

Compose = Callable[[Connection, outbox.ForPeople], Message]

_FAILURES_A_ROUND = 3
_TRIES_AS_IT_IS = 3
"""After so many the message itself may be at fault, by its attachments or by its words."""


@dataclass
class Waiting:
    """A message that some of the target's addresses still lack."""

    number: int
    """Its id in the outbox; negative if the disk was too full to take it."""
    parcel: outbox.ForPeople
    addresses: set[str]
    failures: Counter[str] = field(default_factory=Counter)
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def subject(self) -> object:
        """Messages about the same subject must arrive in order."""
        if isinstance(self.parcel, outbox.NoticeParcel):
            return self.parcel.notice.alert.site, self.parcel.notice.alert.id
        return self.number


class NoticeSender(Sender):
    def __init__(
        self, name: str, target: Target, database: Database, metrics: Metrics, compose: Compose
    ) -> None:
        super().__init__(outbox.notify_channel(name), database, metrics)
        self.target_name, self._target, self._compose = name, target, compose
        self.recipients = [Recipient(name, address) for address in target.addresses()]
        self._waiting: dict[int, Waiting] = {}
        self._last_read = 0
        self._composed: dict[int, Message] = {}
        self._unstored: deque[Notice] = deque()
        self._unstored_numbers = itertools.count(-1, -1)
        self._unwritten: list[Callable[[Connection], object]] = []
        """What a full disk keeps us from recording. It must not be sent again meanwhile."""

    def send_unstored(self, notice: Notice) -> None:
        """For the one thing that cannot pass through the outbox: that the disk is full."""
        self._unstored.append(notice)
        self.wake()

    def work(self) -> None:
        while True:
            self.deliver()
            self.idle(FIRST_RETRY if self._waiting else LONGEST_IDLE)

    def deliver(self) -> None:
        """Serves each recipient that is due. Those that are failing, and may hang, come last."""
        with contextlib.closing(self._target):
            for recipient in sorted(self.recipients, key=lambda each: each.error is not None):
                if self._read_outbox():
                    self.wake()  # for those that have had their turn
                if recipient.due:
                    self._serve(recipient)
                self._explain_waiting(recipient)
        self._composed.clear()
        self._write()

    def _read_outbox(self) -> bool:
        """Whether there was anything new."""
        addresses, before = {each.address for each in self.recipients}, len(self._waiting)
        with self._database.reading() as db:
            for number, parcel in outbox.waiting(db, self.name, after=self._last_read).items():
                assert isinstance(parcel, outbox.ForPeople)
                owed = addresses - deliveries.settled(db, number)
                self._waiting[number], self._last_read = Waiting(number, parcel, owed), number
                self._unwritten.append(
                    partial(
                        deliveries.expect,
                        number=number,
                        target=self.target_name,
                        parcel=parcel,
                        addresses=addresses,
                    )
                )
        while self._unstored:
            number, notice = next(self._unstored_numbers), self._unstored.popleft()
            self._waiting[number] = Waiting(number, outbox.NoticeParcel(notice), set(addresses))
        if news := len(self._waiting) > before:
            for recipient in self.recipients:
                recipient.hurry()
            self._write()
        return news

    def _serve(self, recipient: Recipient) -> None:
        address = recipient.address
        queues: defaultdict[object, list[Waiting]] = defaultdict(list)
        for waiting in self._waiting.values():
            if address in waiting.addresses:
                queues[waiting.subject].append(waiting)
        errors: list[DeliveryError] = []
        for queue in sorted(queues.values(), key=lambda queue: queue[0].failures[address]):
            if error := self._send_in_order(queue, address):
                errors.append(error)
                if error.lasting or len(errors) == _FAILURES_A_ROUND:
                    break
        if errors:
            # All addresses share the login, so they share the pause.
            owed = set().union(*(waiting.addresses for waiting in self._waiting.values()))
            for each in self.recipients if isinstance(errors[-1], LoginError) else [recipient]:
                if each.address in owed:
                    each.fail(errors[-1])
        elif queues or not recipient.trouble.known:
            recipient.recover()

    def _send_in_order(self, queue: list[Waiting], address: str) -> DeliveryError | None:
        """A notice that keeps being refused does not hold back its alert's newest one."""
        for place, waiting in enumerate(queue):
            if not (error := self._send(waiting, address)):
                continue
            stuck = waiting.failures[address] >= _TRIES_AS_IT_IS + 1 and not error.lasting
            if not stuck or waiting is queue[-1] or self._send(queue[-1], address):
                return error
            for overtaken in queue[place:-1]:
                reason = f"{error}; a later notice of the alert was delivered instead"
                self._record(overtaken, address, "dropped", reason, tried=False)
            break
        return None

    def _send(self, waiting: Waiting, address: str) -> DeliveryError | None:
        self.pause(0)
        try:
            self._target.send(self._message(waiting, address), address)
        except DeliveryError as error:
            waiting.failures[address] += 1
            self._count(delivered=False)
            self._record(waiting, address, "failing", str(error))
            return error
        self._count(delivered=True)
        self._record(waiting, address, "delivered")
        return None

    def _message(self, waiting: Waiting, address: str) -> Message:
        message = messages.plain(waiting.parcel)
        if waiting.number not in self._composed:
            try:
                with self._database.reading() as db:
                    message = self._compose(db, waiting.parcel)
            except Exception:
                log.exception("%r is sent as plain text", message.title)
            self._composed[waiting.number] = message
        message = self._composed[waiting.number]
        if message.alert and waiting.failures[address] >= _TRIES_AS_IT_IS:
            return replace(message, attachments=())
        return message

    def _explain_waiting(self, recipient: Recipient) -> None:
        """Records a recipient's failure for the messages that were not even tried."""
        error = recipient.error
        for waiting in list(self._waiting.values()) if error else ():
            if recipient.address in waiting.addresses - waiting.reasons.keys():
                self._record(waiting, recipient.address, "failing", str(error), tried=False)

    def _record(
        self,
        waiting: Waiting,
        address: str,
        outcome: Outcome,
        reason: str | None = None,
        *,
        tried: bool = True,
    ) -> None:
        if reason:
            waiting.reasons[address] = reason = redact(reason)
        if outcome != "failing":
            waiting.addresses.discard(address)
        number, at = waiting.number, time.time() if tried else None
        self._unwritten.append(
            lambda db: deliveries.record(db, number, address, outcome, reason, tried_at=at)
        )
        self._write()

    def _write(self) -> None:
        done = [number for number, waiting in self._waiting.items() if not waiting.addresses]
        if self._unwritten or done:
            with contextlib.suppress(sqlite3.OperationalError):
                with self._database.writing() as db:
                    for change in self._unwritten:
                        change(db)
                    outbox.remove(db, done)
                    self._remember(db)
                self._unwritten.clear()
                for number in done:
                    del self._waiting[number]

    def _remember(self, db: Connection) -> None:
        """Stores what the target must know after a restart."""
