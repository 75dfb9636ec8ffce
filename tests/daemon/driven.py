"""A site's analysis on a real database, driven step by step without threads or servers."""

import time

from monitor.config.services import NotifySettings
from monitor.daemon.delivery.routing import Routing
from monitor.daemon.service import Service
from monitor.daemon.sites.analysis import Analysis
from monitor.daemon.sites.operators import serve_requests
from monitor.daemon.sites.recorder import Recorder
from monitor.outputs.metrics import Metrics
from monitor.store import alerts, journal, outbox, requests
from monitor.values.actions import Action

ROUTING = Routing(False, {"duty": NotifySettings(url="json://127.0.0.1:1/never-called")})


class Driven:
    def __init__(self, database, settings, now):
        self.database, self.settings, self.now = database, settings, now
        recorder = Recorder(database, settings, ROUTING, Metrics(), Service("owner"), lambda: None)
        self.analysis = Analysis(settings, recorder)
        self.analysis.resume(now)

    def step(self):
        serve_requests(self.analysis)
        return self.analysis.step(self.now, caught_up=True)

    def settle(self):
        """Works until nothing is left, and lets a pause pass."""
        for _ in range(3):
            while self.step() or self.analysis.is_revising:
                time.sleep(0.01)
            self.now += 6
        return self

    def send(self, measurements):
        with self.database.writing() as db:
            journal.add_measurements(db, self.settings.name, self.now, measurements)
        return self

    def act(self, kind, **details):
        action = Action(kind=kind, time=self.now, effective=0, who="duty", **details)
        requests.submit(self.database, self.settings.name, action, wait=0)
        self.step()

    @property
    def open_alerts(self):
        return {alert.latest.id: alert for alert in self.analysis.status.alerts}

    @property
    def events(self):
        with self.database.reading() as db:
            return alerts.events(db, self.settings.name)

    @property
    def notices(self):
        with self.database.reading() as db:
            return [p.notice for p in outbox.waiting(db, outbox.notify_channel("duty")).values()]
