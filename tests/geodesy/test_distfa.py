from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import monitor
from monitor.values.measurements import Baseline
from tests.geodesy import kaminski, networks
from tests.geodesy.kaminski import CC
from tests.geodesy.networks import MM

each_variant = pytest.mark.parametrize("variant", kaminski.ROTATIONS)


def baseline(start, end, vector, block=None):
    precision = {}
    if block is not None:
        values = (*np.sqrt(block.diagonal()), block[0, 1], block[0, 2], block[1, 2])
        precision = dict(zip(("sx", "sy", "sz", "cxy", "cxz", "cyz"), values, strict=True))
    return Baseline(0.0, str(start), str(end), *vector, **precision)


def of_variant(variant):
    epochs = (
        [
            baseline(*pair, vector, kaminski.COVARIANCE)
            for pair, vector in zip(kaminski.PAIRS, kaminski.OBSERVED[k].reshape(4, 3), strict=True)
        ]
        for k in ("0", variant)
    )
    return monitor.distfa(*epochs).to_dict()


def column(epoch, key):
    return np.ravel([each[key] for each in epoch["baselines"]])


def assert_within(found, expected, tolerance):
    assert_allclose(found, expected, atol=tolerance, rtol=0)


@each_variant
def test_kaminskis_tables(variant):
    result = of_variant(variant)
    primary, strains = result["primary"], column(result, "strain")
    assert_within(result["rotation"], kaminski.ROTATIONS[variant], 0.0002 * CC)
    # The primary epoch has no rotation to speak of, so its increments are its adjusted baselines.
    assert_within(column(primary, "adjusted"), kaminski.INCREMENTS["0"], 0.15 * MM)
    assert_within(column(primary, "adjusted") + strains, kaminski.INCREMENTS[variant], 0.15 * MM)
    assert_within(strains, kaminski.STRAINS[variant], 0.15 * MM)
    assert_within(column(result, "linear_strain"), kaminski.LINEAR_STRAINS[variant], MM)
    for epoch, name in (primary, "0"), (result, variant):
        assert_within(column(epoch, "residual"), kaminski.RESIDUALS[name], 0.15 * MM)
        assert_within(column(epoch, "adjusted"), kaminski.ADJUSTED[name], MM)
    assert_within(column(result, "displacement"), kaminski.DISPLACEMENTS[variant], MM)


def test_kaminskis_accuracy():
    """By hand: vᵀPv = 13.75 mm² with f = 3, and in a loop of four, Q_v = P⁻¹ / 4 = 0.375.

    So eq. 16 gives 1.31 mm, where the paper's text has 1.1.
    """
    result = of_variant("I")
    assert result["variance_factor"] == pytest.approx(13.75 * MM**2 / 3)
    assert_within(column(result, "residual_sigma"), np.sqrt(13.75 / 3 * 0.375) * MM, 1e-9)


def surveyed(random, positions, pairs):
    blocks = networks.covariance(random, len(pairs), 3, "blocks")
    noise = np.einsum("nij,nj->ni", np.linalg.cholesky(blocks), random.normal(size=(len(pairs), 3)))
    vectors = np.array([positions[end] - positions[start] for start, end in pairs]) + noise
    return (
        vectors,
        blocks,
        [baseline(*p, v, b) for p, v, b in zip(pairs, vectors, blocks, strict=True)],
    )


def test_an_irregular_network_against_the_papers_matrices():
    """Eq. 5 to 20, with the Moore-Penrose inverse cut to the rank of A₁."""
    random, pairs = (
        np.random.default_rng(1),
        [(0, 1), (1, 2), (2, 0), (2, 3), (4, 3), (4, 1), (0, 1)],
    )
    before = networks.scattered(random, 5)
    epochs = [
        surveyed(random, each, pairs) for each in (before, before + random.normal(0, 0.01, (5, 3)))
    ]
    first = np.kron([np.eye(5)[end] - np.eye(5)[start] for start, end in pairs], np.eye(3))
    second = np.vstack([[[0, -z, y], [z, 0, -x], [-y, x, 0]] for x, y, z in epochs[0][0]])
    left, values, right = np.linalg.svd(np.hstack([first, second]), full_matrices=False)
    design = left[:, :12] * values[:12] @ right[:12]
    solutions = []
    for vectors, blocks, _ in epochs:
        whiten = linalg.block_diag(*np.linalg.inv(np.linalg.cholesky(blocks)))
        inverse = np.linalg.pinv(whiten @ design, 1e-11)
        solutions.append(inverse @ whiten @ vectors.ravel())
    change, residuals = solutions[1] - solutions[0], design @ solutions[1] - vectors.ravel()
    factor = np.square(whiten @ residuals).sum() / 9
    adjusted = design @ inverse @ inverse.T @ design.T
    expected = {
        "parameters": factor * inverse @ inverse.T,
        "adjusted": factor * adjusted,
        "residuals": factor * (linalg.block_diag(*blocks) - adjusted),
    }

    result = monitor.distfa(epochs[0][2], epochs[1][2]).to_dict()

    assert (result["redundancy"], result["variance_factor"]) == (9, pytest.approx(factor, rel=1e-3))
    assert_within(result["rotation"], change[15:], 0.002 * CC)
    assert_within(column(result, "strain"), first @ change[:15], 0.001 * MM)
    assert_within(column(result, "residual"), residuals, 0.001 * MM)
    sigmas = np.sqrt(expected["residuals"].diagonal())
    assert_within(column(result, "standardised_residual"), residuals / sigmas, 0.002)
    for name, matrix in expected.items():
        scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        assert_within(result["covariances"][name] / scale, matrix / scale, 0.002)


def exact(positions, pairs):
    return [baseline(start, end, positions[end] - positions[start]) for start, end in pairs]


CORNERS = np.array([[0, 0, 0], [0, 800, 0], [700, 800, 0], [700, 0, 0], [300, 500, 40.0]])
RING = [(0, 1), (1, 2), (3, 2), (0, 3)]


def test_one_sinking_point_shows_as_a_rotation_and_as_strain_everywhere():
    sunk = CORNERS - np.outer(np.arange(5) == 2, [0, 0, 30 * MM])
    result = monitor.distfa(exact(CORNERS, RING), exact(sunk, RING))
    assert np.linalg.norm(result.rotation) / CC == pytest.approx(18, abs=0.5)
    assert_within(result.linear_strains, 15 * MM, 0.01 * MM)


def test_the_connection_adjustment_locates_what_distfa_describes():
    pairs, shifts = list(combinations(range(5), 2)), np.outer(np.arange(5) == 4, [20, 0, -30]) * MM
    epochs = exact(CORNERS, pairs), exact(CORNERS + shifts, pairs)
    (block,) = monitor.distfa(*epochs, sigma=2 * MM).to_dict()["connection"]["moved"]
    assert block["points"] == ["4"]
    assert_within(block["shift"], shifts[4], 0.01 * MM)
    assert "no precision" in monitor.distfa(*epochs).to_dict()["warnings"][0]


def test_order_and_direction_of_the_baselines_do_not_matter():
    after = CORNERS + np.random.default_rng(2).normal(0, 0.01, (5, 3))
    same = monitor.distfa(exact(CORNERS, RING), exact(after, RING))
    other = monitor.distfa(exact(CORNERS, RING), exact(after, [p[::-1] for p in RING[::-1]]))
    assert_within(other.rotation, same.rotation, 1e-12)
    assert_within(other.strains, -same.strains[::-1], 1e-9)


def test_a_new_point_has_no_strain_and_nothing_checks_its_baseline():
    result = monitor.distfa(exact(CORNERS, RING), exact(CORNERS, [*RING, (0, 4)])).to_dict()
    assert result["baselines"][4]["strain"] is None
    assert result["baselines"][4]["standardised_residual"] == [None] * 3
    assert_within([each["strain"] for each in result["baselines"][:4]], 0, 1e-9)


def test_separate_networks_share_one_rotation():
    pairs, turn = [(0, 1), (2, 3), (3, 4)], np.array([3, -2, 5]) * CC
    after = CORNERS + np.cross(CORNERS, turn)
    result = monitor.distfa(exact(CORNERS, pairs), exact(after, pairs), sigma=MM).to_dict()
    assert_within(result["rotation"], turn, 0.001 * CC)
    assert "separate networks" in result["warnings"][0]


@pytest.mark.parametrize(
    ("current", "words"),
    [
        ([], "has no baselines"),
        ([baseline("X", "Y", [1, 2, 3])], "too few common points"),
        ([baseline(0, 0, [1, 2, 3])], "two different ends"),
        ([baseline(0, 1, [1, 2, 3], np.ones((3, 3)))], "singular or indefinite"),
        ([baseline(0, 1, [1, 2, 3], np.eye(3)), baseline(1, 2, [1, 2, 3])], "1 to 2 lacks sx"),
    ],
)
def test_bad_baselines(current, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.distfa(exact(CORNERS, RING), current)


def test_a_blunder_in_a_loop_is_reported_and_has_the_largest_standardised_residual():
    pairs = list(combinations(range(5), 2))
    blundered = exact(CORNERS, pairs)
    blundered[3] = baseline(0, 4, CORNERS[4] + [0, 0, 0.1])
    result = monitor.distfa(exact(CORNERS, pairs), blundered, sigma=2 * MM).to_dict()
    assert "the current loops close" in result["warnings"][0]
    assert np.abs(column(result, "standardised_residual")).argmax() == 3 * 3 + 2
