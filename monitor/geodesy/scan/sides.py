"""Which side moved. A block and all the other points give the same test (§6.2.2)."""

from collections.abc import Sequence

import numpy as np

from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.arrays import Indices, Mask
from monitor.geodesy.scan.joint import JointFit, Part

_INDISTINGUISHABLE = 12.0
"""In V. Without a free translation the two sides differ by more, and the data decide."""


def unnamed(parts: Sequence[Part], measured: Mask) -> Indices:
    rest = measured.copy()
    for part in parts:
        rest[part.members] = False
    return np.flatnonzero(rest)


def claim_to_stand(members: Indices, reference: Mask) -> tuple[int, int]:
    """Reference points count before numbers, but one alone is no side: it may be a bad shot."""
    votes = int(reference[members].sum())
    return (votes if votes > 1 or len(members) > 2 else 0), len(members)


def right_way_round(
    evidence: Evidence, parts: list[Part], measured: Mask, reference: Mask
) -> list[Part]:
    """The same explanation, told from the side with the best claim to stand."""
    rest = unnamed(parts, measured)
    if all(len(part.members) == 1 for part in parts):
        return parts
    claims = [
        claim_to_stand(np.setdiff1d(part.members, part.doubtful).astype(np.intp), reference)
        if part.pattern != "trough"
        else (0, 0)
        for part in parts
    ]
    if not len(rest) or max(claims) <= claim_to_stand(rest, reference):
        return parts
    standing = parts[claims.index(max(claims))]
    others = [part for part in parts if part is not standing]
    before = JointFit(evidence, parts).statistic
    mover = Part(rest, standing.share)
    if standing.tilt and len(rest) > 2:
        mover = Part(rest, standing.share, (), "tilt", standing.tilt(rest), standing.tilt)
    turned = [*others, mover]
    return turned if before - JointFit(evidence, turned).statistic < _INDISTINGUISHABLE else parts
