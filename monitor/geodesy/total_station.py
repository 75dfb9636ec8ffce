"""What the geometry of a total station's sights does to the coordinates that it gives."""

import numpy as np

from monitor.geodesy.arrays import Floats

EARTH_RADIUS = 6_371_000.0


def sight_axes(sights: Floats) -> Floats:
    """Unit vectors along each sight, across it and square to both, as (n, 3 vectors, 3)."""
    azimuth = np.arctan2(sights[:, 0], sights[:, 1])
    elevation = np.arctan2(sights[:, 2], np.hypot(sights[:, 0], sights[:, 1]))
    level = np.cos(elevation)
    along = np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])
    across = np.column_stack([np.cos(azimuth), -np.sin(azimuth), np.zeros(len(sights))])
    return np.stack([along, across, np.cross(across, along)], axis=1)


def sight_covariances(
    sights: Floats, distance: float, distance_ppm: float, angle: float, target: float
) -> Floats:
    """Covariance blocks of points at the end of `sights`, (n, 3), from a data sheet's sigmas.

    `distance` and `target` (the idealisation of the point) are metres, `angle` radians.
    """
    length, reach = np.linalg.norm(sights, axis=1), np.hypot(sights[:, 0], sights[:, 1])
    sigmas = np.column_stack(
        [distance + distance_ppm * 1e-6 * length, angle * reach, angle * length]
    )
    errors = sight_axes(sights).swapaxes(1, 2) * sigmas[:, None]
    covariances: Floats = errors @ errors.swapaxes(1, 2) + target**2 * np.eye(3)
    return covariances


def atmosphere_columns(sights: Floats) -> Floats:
    """What a unit of air scale, and of the refraction coefficient (Δz = k s² / 2R), does."""
    columns = np.zeros((len(sights), 3, 2))
    columns[:, :, 0] = sights
    columns[:, 2, 1] = (sights[:, 0] ** 2 + sights[:, 1] ** 2) / (2 * EARTH_RADIUS)
    return columns


def refraction_in_plan(sights: Floats, from_station: bool) -> Floats:
    """What Δz leaves out: refraction turns a sight, so the end of a steep one moves in plan too.

    Seen from another origin than the station, as far off as the points spread, that also
    stretches and shears the plan.
    """
    east, north, up = sights.T
    zero, reach, height = 0 * up, np.abs(sights[:, :2]).max(), np.abs(up).max()
    patterns = [(east * up, north * up)]
    if not from_station:
        patterns += [(east * height, north * height), (reach * up, zero), (zero, reach * up)]
    columns: Floats = np.array([(*pattern, zero) for pattern in patterns]).T
    return -columns / (2 * EARTH_RADIUS)
