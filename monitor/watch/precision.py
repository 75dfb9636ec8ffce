"""The precision that records, data sheets and settings state. It starts the learning off."""

import numpy as np

from monitor.config.site import SiteSettings
from monitor.config.source import DataSheet
from monitor.geodesy.arrays import Floats, Mask, traces
from monitor.geodesy.total_station import sight_covariances
from monitor.watch.channels import Channels
from monitor.watch.robust import SMALLEST_SIGMA

_USUAL_TOTAL_STATION = DataSheet(distance_mm=1.0, distance_ppm=1.0, angle_mgon=0.3)
_FOLLOWING = 0.05


def follow_stated(channels: Channels, stated: Floats | None) -> None:
    """Keep a running mean of what the records state, which one poor record cannot drag."""
    if stated is None:
        return
    stated = stated + SMALLEST_SIGMA**2 * np.eye(stated.shape[1])
    given = np.isfinite(stated[:, 0, 0])
    first = given & np.isnan(channels.stated[:, 0, 0])
    channels.stated[first] = stated[first]
    rate = _FOLLOWING / np.fmax(1.0, traces(stated) / traces(channels.stated) / 2)
    channels.stated[given] += ((stated - channels.stated) * rate[:, None, None])[given]


def planned_covariance(
    channels: Channels,
    new: Mask,
    keys: list[tuple[str, str]],
    has_station: bool,
    settings: SiteSettings,
) -> None:
    """Start new channels from their records' precision, else from their source's settings."""
    for row in np.flatnonzero(new & np.isnan(channels.stated[:, 0, 0])):
        source = settings.source(keys[row][0])
        if has_station and (source.precision or not source.sigma):
            sheet = source.precision or _USUAL_TOTAL_STATION
            channels.stated[row] = sight_covariances(
                channels.anchor[row : row + 1],
                sheet.distance_mm / 1000,
                sheet.distance_ppm,
                sheet.angle_radians,
                sheet.target_mm / 1000,
            )[0]
        elif source.sigma:
            channels.stated[row] = source.sigma**2 * np.eye(channels.anchor.shape[1])
    known = new & np.isfinite(channels.stated[:, 0, 0])
    channels.set_covariance(known, channels.stated[known])
