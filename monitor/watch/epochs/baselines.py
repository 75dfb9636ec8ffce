"""Baselines, epoch after epoch: their rotation and strains, and the coordinates that they give."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Indices
from monitor.geodesy.baselines import (
    FreeNetwork,
    adjust_baselines,
    covariance_of,
    is_definite,
    vector_of,
)
from monitor.geodesy.distfa import split_change
from monitor.values.measurements import Baseline, Record
from monitor.values.results import BaselineStrain, Strains

Vector = tuple[float, float, float]
Pair = tuple[str, str]


class Place(Struct):
    reference: Vector
    """The mean over the site's baseline epochs."""
    latest: Vector
    count: int = 1


class Frame(Struct):
    """Points that baselines have connected. The base, where most start, gives them a datum."""

    source: str
    base: str
    places: dict[str, Place] = {}


class BaselineMemory(Struct):
    frames: list[Frame] = []
    directions: list[Pair] = []
    """Each baseline as it first came, so that one sent in reverse keeps its name and sign."""

    def step(
        self, baselines: Sequence[Baseline], in_baseline: bool, settings: SiteSettings
    ) -> tuple[Strains | None, list[Record]]:
        """An epoch's DiSTFA against the reference, and a record for each point that it places."""
        if not (baselines := _current(baselines)):
            return None, []
        pairs, vectors, covariances = self._reduced(baselines)
        is_stated = covariances is not None
        network = adjust_baselines(
            pairs,
            vectors,
            np.tile(np.eye(3), (len(pairs), 1, 1)) if covariances is None else covariances,
        )
        pieces = [np.flatnonzero(network.pieces == label) for label in np.unique(network.pieces)]
        pieces.sort(key=len, reverse=True)
        frames = [self._frame_of(network, rows, baselines, settings) for rows in pieces]
        strains = _strains(network, pairs, pieces, frames)

        records: list[Record] = []
        time = max(baseline.time for baseline in baselines)
        for frame in self.frames:
            own = [rows for rows, its in zip(pieces, frames, strict=True) if its is frame]
            for rows, datum, positions in _placed(frame, network, own, settings.reference_points):
                blocks = _covariances(network, rows, datum) if is_stated else [None] * len(rows)
                for row, position, block in zip(rows, positions, blocks, strict=True):
                    _remember(frame, network.names[row], position, in_baseline)
                    records.append(_record(time, network.names[row], frame, position, block))
        self._drop_joined_frames()
        return strains, records

    def accept(self, points: Collection[str] | None = None) -> None:
        """Takes where the points were last seen as their reference; None stands for all."""
        for frame in self.frames:
            for name, place in frame.places.items():
                if points is None or name in points:
                    place.reference, place.count = place.latest, 1

    def _reduced(self, baselines: Sequence[Baseline]) -> tuple[list[Pair], Floats, Floats | None]:
        """One vector for each pair of points: the median of its repeats, as precise as one."""
        known, repeats = set(self.directions), dict[Pair, list[tuple[Floats, Floats | None]]]()
        for baseline in baselines:
            pair, vector = (baseline.start, baseline.end), vector_of(baseline)
            if pair[::-1] in known:
                pair, vector = pair[::-1], -vector
            elif pair not in known:
                known.add(pair)
                self.directions.append(pair)
            block = covariance_of(baseline)
            usable = block if block is not None and is_definite(block) else None
            repeats.setdefault(pair, []).append((vector, usable))
        pairs = [pair for pair in self.directions if pair in repeats]
        vectors = np.array([np.median([v for v, _ in repeats[pair]], axis=0) for pair in pairs])
        stated = [[block for _, block in repeats[pair] if block is not None] for pair in pairs]
        if not (everything := [block for own in stated for block in own]):
            return pairs, vectors, None
        return pairs, vectors, np.array([np.mean(own or everything, axis=0) for own in stated])

    def _frame_of(
        self,
        network: FreeNetwork,
        rows: Indices,
        baselines: Sequence[Baseline],
        settings: SiteSettings,
    ) -> Frame:
        """The oldest frame that knows one of a piece's points, or else a new one."""
        names = {network.names[row] for row in rows}
        for frame in self.frames:
            if not names.isdisjoint(frame.places):
                return frame
        own = [baseline for baseline in baselines if baseline.start in names]
        uses = Counter(name for baseline in own for name in (baseline.start, baseline.end))
        starts = Counter(baseline.start for baseline in own)
        base = max(sorted(names), key=lambda name: (starts[name], uses[name]))
        source = min(baseline.source for baseline in own if baseline.start == base)
        origin = settings.source(source).station or (0.0, 0.0, 0.0)
        # Networks that nothing connects are in different datums, so each is a source of its own.
        if any(frame.source == source for frame in self.frames):
            source = f"{source}:{base}"
        self.frames.append(Frame(source, base, {base: Place(origin, origin, count=0)}))
        return self.frames[-1]

    def _drop_joined_frames(self) -> None:
        self.frames = [
            frame
            for index, frame in enumerate(self.frames)
            if not any(frame.base in older.places for older in self.frames[:index])
        ]


def _current(baselines: Sequence[Baseline]) -> list[Baseline]:
    """After duplicates and corrections, in an order that does not depend on their arrival."""
    latest = {(b.time, b.source, b.start, b.end): b for b in dict.fromkeys(baselines)}
    return [latest[key] for key in sorted(latest) if key[2] != key[3]]


def _strains(
    network: FreeNetwork, pairs: list[Pair], pieces: list[Indices], frames: list[Frame]
) -> Strains | None:
    before = np.full(network.coordinates.shape, np.nan)
    for rows, frame in zip(pieces, frames, strict=True):
        for row in rows:
            if (place := frame.places.get(network.names[row])) is not None:
                before[row] = place.reference
    known = ~np.isnan(before[:, 0])
    comparable = known[network.ends].all(axis=1)
    if not comparable.any():
        return None
    changes = network.coordinates - before
    rotation, changes[known] = split_change(before[known], changes[known], network.pieces[known])
    strains = network.differences(changes)
    return Strains(
        _vector(rotation),
        tuple(BaselineStrain(*pairs[i], _vector(strains[i])) for i in np.flatnonzero(comparable)),
    )


def _placed(
    frame: Frame, network: FreeNetwork, pieces: list[Indices], reference_points: Collection[str]
) -> list[tuple[Indices, Indices, Floats]]:
    """Each piece that can be placed: its rows, the rows that hold its datum, and its positions.

    The reference points hold it, else the base. A piece that is cut off from them could be
    anywhere, so it counts as not measured, unless all are: then the largest carries on.
    """

    def among(rows: Indices, names: Collection[str]) -> Indices:
        own = (network.names[row] for row in rows)
        return rows[[name in names and name in frame.places for name in own]]

    held = [(rows, among(rows, reference_points)) for rows in pieces]
    held = [(rows, datum if len(datum) else among(rows, [frame.base])) for rows, datum in held]
    anchored = [(rows, datum) for rows, datum in held if len(datum)]
    placed = []
    for rows, datum in anchored or [(rows, among(rows, frame.places)) for rows in pieces[:1]]:
        places = [frame.places[network.names[row]] for row in datum]
        targets = np.array([place.reference if anchored else place.latest for place in places])
        offset = np.median(targets - network.coordinates[datum], axis=0)
        placed.append((rows, datum, network.coordinates[rows] + offset))
    return placed


def _covariances(network: FreeNetwork, rows: Indices, datum: Indices) -> list[Floats | None]:
    """Blocks relative to the datum points. A lone base, errorless there, keeps its free one."""
    own = np.einsum("ninj->nij", network.cofactors)[rows]
    shared = network.cofactors[:, :, datum].mean(axis=2)
    blocks = own - shared[rows] - shared[rows].swapaxes(1, 2) + shared[datum].mean(axis=0)
    is_base = (rows == datum[0]) & (len(datum) == 1)
    return list(np.where(is_base[:, None, None], own, blocks))


def _remember(frame: Frame, name: str, position: Floats, in_baseline: bool) -> None:
    seen = _vector(position)
    place = frame.places.setdefault(name, Place(seen, seen, count=0))
    place.latest = seen
    if in_baseline or not place.count:
        place.count += 1
        place.reference = _vector(place.reference + (position - place.reference) / place.count)


def _record(time: float, name: str, frame: Frame, position: Floats, block: Floats | None) -> Record:
    if block is None:
        return Record(time, name, frame.source, *_vector(position))
    sigmas, covariances = np.sqrt(block.diagonal()), block[np.triu_indices(3, 1)]
    x, y, z = _vector(position)
    return Record(time, name, frame.source, x, y, z, *_vector(sigmas), *_vector(covariances))


def _vector(values: Floats) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
