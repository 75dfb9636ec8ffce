"""Simulated sites behind the real web application, without a broker or a daemon around it."""

import math
import threading
import time
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from monitor.config.load import load_config
from monitor.daemon.http import HttpServer
from monitor.errors import InputError
from monitor.simulation.pit import DATA_SHEET_ONLY, Pit
from monitor.store import alerts, epochs, journal, requests
from monitor.store.database import Database
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Reading
from monitor.values.results import EpochResult
from monitor.values.times import HOUR
from monitor.watch.site import Site
from monitor.web.app import create_app
from tests.system.servers import free_port

TOKEN = "open sesame"
LIMITS = """
[[sites.limits]]
level = "amber"
displacement = 0.02
settlement = 0.015
[[sites.limits]]
level = "red"
displacement = 0.2
velocity = 0.1
"""


def pit_until_now(hours, *, seed=1, prisms=20, ago=0, noise=DATA_SHEET_ONLY):
    """A pit whose last epoch has just closed, or closed some hours ago."""
    start = (time.time() // HOUR - hours - ago) * HOUR
    return Pit(seed, prisms=prisms, start=start, noise=noise)


def settings_of(name, pit, more="", baseline=24):
    references = ", ".join(f'"{point}"' for point in pit.reference_points)
    return (
        f'[[sites]]\nname = "{name}"\nepoch = "1h"\nbaseline = {baseline}\n'
        f"reference_points = [{references}]\n{more}\n"
        f'[sites.sources.rts1]\nkind = "total-station"\nstation = {list(pit.station)}\n'
    )


def accelerate(pit, points, since, failure, strength=2.5):
    """Inverse velocity falls in a line, and reaches zero in the epoch `failure`."""
    way = np.array([-0.3, -0.75, -0.59])
    pit.move(
        points,
        lambda index: (
            way * 0.01 * strength * math.log((failure - since) / (failure - max(index, since)))
        ),
    )


def measured(pit, hours, **blank):
    """All its records; `x=None, y=None` leaves heights alone."""
    return [replace(record, **blank) for index in range(hours) for record in pit.records(index)]


class Stage:
    """Stands in for the daemon: the real watch and the real store, fed by hand."""

    def __init__(self, folder, settings, token=TOKEN):
        port = free_port()
        self.url, self.config_path = f"http://127.0.0.1:{port}", folder / "deformon.toml"
        secret = f'token = "{token}"' if token else ""
        self.config_path.write_text(
            f'[http]\nlisten = "127.0.0.1:{port}"\n{secret}\n{settings}', encoding="utf-8"
        )
        self.config = load_config(self.config_path)
        self.database = Database(self.config.storage.path, create=True)
        self.sites = {site.name: Site(site) for site in self.config.sites}
        self.unwatched, self.troubles = {}, []
        self._lock, self._over = threading.Lock(), threading.Event()
        self._clerk = threading.Thread(target=self._serve_requests)

    def feed(self, name, records):
        site = self.sites[name]
        with self._lock:
            with self.database.writing() as db:
                readings = [one for one in records if isinstance(one, Reading)]
                journal.add_measurements(db, name, time.time(), readings)
            for moment, batch in groupby(records, lambda record: record.time):
                site.receive(batch, None)
                self._store(site.advance(moment + HOUR))

    def act(self, name, action):
        with self._lock:
            action = self.sites[name].resolve(action)
            self._store(self.sites[name].act(action))
            with self.database.writing() as db:
                journal.add_action(db, name, action)

    def _store(self, outputs):
        outputs = list(outputs)
        with self.database.writing() as db:
            for output in outputs:
                if isinstance(output, EpochResult):
                    epochs.put(db, epochs.prepare(output))
                elif isinstance(output, AlertEvent):
                    alerts.add(db, output)

    def _serve_requests(self):
        while not self._over.wait(0.05):
            for name in self.sites:
                with self.database.reading() as db:
                    waiting = requests.waiting(db, name)
                for number, action in waiting.items():
                    try:
                        self.act(name, action)
                        outcome = requests.Outcome(True)
                    except InputError as error:
                        outcome = requests.Outcome(False, str(error))
                    with self.database.writing() as db:
                        requests.answer(db, number, outcome)

    def problems(self):
        return self.troubles

    def status(self, site):
        with self._lock:
            return self.sites[site].status(), self.unwatched.get(site)

    def serve(self, server=None):
        self._server = server or HttpServer(self.config.http, create_app(self, self.config.http))
        self._thread = threading.Thread(target=self._server.work)
        self._thread.start()

    def stop_serving(self):
        self._server.stop()
        self._thread.join()

    def __enter__(self):
        self._clerk.start()
        self.serve()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._clerk.join()
        self.stop_serving()
        self.database.close()
