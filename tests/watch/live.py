"""A site driven as the daemon drives it, by a clock that the test sets."""

from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent, Notice
from monitor.watch.site import Site
from tests.watch.runs import at


class Live:
    def __init__(self, settings, pit):
        self.settings, self.pit, self.site = settings, pit, Site(settings)
        self.index, self.now = 0, at(0)
        self.outputs, self.measurements, self.actions = [], [], []

    def send(self, records, after=0.0):
        self.now += after
        self.measurements += records
        self.site.receive(records, self.now)
        return self.wait(0)

    def wait(self, seconds):
        self.now += seconds
        return self._keep(self.site.advance(self.now))

    def next_round(self):
        self.now, self.index = max(self.now, at(self.index)), self.index + 1
        return self.pit.records(self.index - 1)

    def go(self, epochs, without=()):
        rounds = (self.next_round() for _ in range(epochs))
        return [o for rs in rounds for o in self.send([r for r in rs if r.point not in without])]

    def act(self, kind, effective=0.0, **details):
        action = Action(kind=kind, time=self.now, effective=effective, who="duty", **details)
        self.actions.append(self.site.resolve(action))
        return self._keep(self.site.act(self.actions[-1]))

    def revise(self):
        measurements = sorted(self.measurements, key=lambda one: one.time)
        return self._keep(self.site.revise(None, measurements, self.actions, self.now))

    def restart(self):
        self.site = Site(self.settings, self.site.live_state())
        return self.revise()

    def _keep(self, outputs):
        outputs = list(outputs)
        self.outputs += outputs
        return outputs


def events(outputs, kind=None):
    return [o for o in outputs if isinstance(o, AlertEvent) and kind in (None, o.kind)]


def states(outputs, kind=None):
    return [event.state for event in events(outputs, kind)]


def notices(outputs, kind=None):
    return [o for o in outputs if isinstance(o, Notice) and kind in (None, o.alert.kind)]
