"""The way of an epoch through the watch. What it says depends on the epochs and actions alone."""

from dataclasses import replace

from monitor.config.site import SiteSettings
from monitor.values.actions import NOT_FOR_THE_ANALYSIS, Action
from monitor.values.results import EpochResult
from monitor.watch import state
from monitor.watch.analysis import Analysis
from monitor.watch.conditions import Condition
from monitor.watch.epochs.buffer import Epoch
from monitor.watch.epochs.shots.reduction import Reduction
from monitor.watch.hazards.site_hazards import Hazards

_FORMAT = "pipeline", 1


class Pipeline:
    def __init__(self, settings: SiteSettings, stored: bytes | None = None) -> None:
        parts = {} if stored is None else state.read(stored, *_FORMAT)
        self._reduction = Reduction(settings, parts.get("reduction"))
        self.analysis = Analysis(settings, parts.get("analysis"))
        self.hazards = Hazards(settings, self.analysis, parts.get("hazards"))

    def step(self, epoch: Epoch) -> EpochResult:
        """Reduce the raw shots, test the coordinates against the model, and judge the hazards."""
        epoch, set_aside = self._reduction.step(epoch)
        epoch = self.hazards.screen(epoch)
        result = self.hazards.step(epoch, self.analysis.step(epoch))
        return replace(result, warnings=set_aside + result.warnings) if set_aside else result

    def anticipate(self, part: Epoch, quiet: float) -> tuple[list[Condition], bool]:
        """The levels that an open epoch has reached, and whether waiting could show more."""
        return self.hazards.anticipate(self._reduction.preview(part), quiet)

    def conditions(self) -> list[Condition]:
        stages = self._reduction, self.analysis, self.hazards
        return [condition for stage in stages for condition in stage.conditions()]

    def apply(self, action: Action) -> None:
        if action.kind in NOT_FOR_THE_ANALYSIS:
            return
        if (action.kind, action.alert_kind) != ("accept", "no-data"):
            self._reduction.apply(action)
            self.analysis.apply(action)
        self.hazards.apply(action)

    def dump(self) -> bytes:
        reduction, analysis = self._reduction.dump(), self.analysis.dump()
        return state.write(
            *_FORMAT, reduction=reduction, analysis=analysis, hazards=self.hazards.dump()
        )
