"""What a connection estimates besides its tests: parameters, coordinates and displacements."""

from dataclasses import dataclass

import numpy as np

from monitor.geodesy.adjustment import Adjustment, adjust
from monitor.geodesy.arrays import Floats, Indices, times_vectors, transposed
from monitor.geodesy.connection import Connection
from monitor.geodesy.covariance import as_blocks, of_points, times
from monitor.geodesy.field import PointField
from monitor.geodesy.pairing import Epoch
from monitor.geodesy.transformation import transformation_columns
from monitor.geodesy.weighting import weigh


@dataclass(frozen=True)
class Parameters:
    """Translations are those of the centroid; `rx`..`rz` form a rotation vector, in radians."""

    names: tuple[str, ...]
    values: Floats
    covariance: Floats

    @property
    def sigmas(self) -> Floats:
        return np.asarray(np.sqrt(self.covariance.diagonal().clip(0)))


def parameters_of(connection: Connection) -> Parameters:
    adjustment, sensitivity = connection.adjustment, connection.sensitivity
    added = connection.weighting.added
    # Regularising gave the parameters a variance that the data never had.
    absorbed = adjustment.evidence.absorbed.reshape(len(added), -1)
    surplus = adjustment.root @ (absorbed.T @ added)
    return Parameters(
        connection.parameter_names,
        connection.approximate_values + sensitivity @ adjustment.parameters,
        sensitivity @ (adjustment.covariance - surplus @ surplus.T) @ sensitivity.T,
    )


def adjusted_field(connection: Connection) -> PointField:
    """Every point of either epoch in the reference's frame, as if nothing had moved (eq. 13)."""
    pair, dimension = connection.pair, connection.pair.dimension
    reciprocal = connection.evidence.reciprocal_residuals
    pulls = [
        _spread(pair.reference, reciprocal),
        _spread(pair.current, -times_vectors(transposed(connection.maps), reciprocal)),
    ]
    reference = pair.reference.coordinates + times(pair.reference.covariance, pulls[0])[..., 0]
    current = pair.current.coordinates + times(pair.current.covariance, pulls[1])[..., 0]
    if (cross := pair.cross_covariance) is not None:
        reference += (cross @ pulls[1].ravel()).reshape(-1, dimension)
        current += (pulls[0].ravel() @ cross).reshape(-1, dimension)
    in_reference = set(pair.reference.names)
    new = [row for row, name in enumerate(pair.current.names) if name not in in_reference]
    names = [pair.current.names[row] for row in new]
    coordinates = np.vstack([reference, _carried(connection, names, current[new])])
    if pair.horizon:
        coordinates = pair.horizon.geocentric(coordinates)
    return PointField(
        (*pair.reference.names, *names), coordinates, frame="ecef" if pair.horizon else None
    )


def _spread(epoch: Epoch, values: Floats) -> Floats:
    """Values of the common points as one column over all of an epoch's points."""
    column = np.zeros((*epoch.coordinates.shape, 1))
    column[epoch.common, :, 0] = values
    return column


def _carried(connection: Connection, names: list[str], positions: Floats) -> Floats:
    """Points of the current epoch in the reference's frame, less the further parameters."""
    if not names:
        return positions
    extensions, estimated = connection.extensions, connection.adjustment.parameters
    size = (len(estimated) - len(extensions.parameters)) // len(connection.parts)
    carried = np.empty_like(positions)
    for index, part in enumerate(connection.parts):  # the first also takes those of no subset
        members = set(extensions.subsets.get(part.name, ()))
        own = np.array([index == 0 or name in members for name in names])
        centred = part.carry(positions[own])
        step = estimated[index * size : (index + 1) * size]
        centred -= transformation_columns(connection.model, centred) @ step
        carried[own] = centred + part.target_centre
    further = zip(extensions.parameters, estimated[size * len(connection.parts) :], strict=True)
    return carried - sum(value * each.column(names, carried) for each, value in further)


def adjust_alone(connection: Connection, points: Indices) -> Adjustment:
    """The adjustment of some points, with all others free to move."""
    pair, design = connection.pair, connection.design
    covariance = of_points(pair.difference_covariance(connection.maps), points, pair.dimension)
    positions = pair.reference.positions[points]
    datum = transformation_columns("similarity", positions - positions.mean(axis=0))
    weighting = weigh(covariance.copy, design.free[points], datum)
    columns = np.concatenate([design.reduced[points], weighting.defect], axis=2)
    priors = np.concatenate([design.reduced_priors, np.zeros(weighting.defect.shape[2])])
    return adjust(connection.unexplained[points], weighting.weights, columns, priors)


def displacements_from(connection: Connection, stable: Indices) -> tuple[Floats, Floats]:
    """Each point's displacement in the datum of the stable points, and its covariance block."""
    pair, design = connection.pair, connection.design
    alone = adjust_alone(connection, stable)
    own = design.reduced.shape[2]
    root = alone.root[:own]
    # The parameters are gainᵀ d, where the gain is zero outside the stable points.
    gain = np.zeros(design.reduced.shape)
    gain[stable] = alone.evidence.absorbed @ root.T
    covariance = pair.difference_covariance(connection.maps)
    shared = times(covariance, gain)
    missed = np.eye(own) - np.einsum("nip,niq->pq", gain, design.reduced)
    prior_variances = np.divide(
        1, design.reduced_priors, out=np.zeros(own), where=design.reduced_priors > 0
    )
    of_parameters = np.einsum("nip,niq->pq", gain, shared) + missed * prior_variances @ missed.T
    mixed = design.reduced @ transposed(shared)
    blocks = as_blocks(covariance, pair.dimension) - mixed - transposed(mixed)
    blocks += design.reduced @ of_parameters @ transposed(design.reduced)
    return connection.unexplained - design.reduced @ alone.parameters[:own], blocks
