"""Whatever the network, the verdict is well formed, and gross movement is never passed over."""

import json

import numpy as np
import pytest

import monitor
from benchmarks.search_cases import MM, blocks, correlated, field, pit
from tests.search.explicit import names

MODELS = ["none", "translation", "levelled", "congruence", "similarity"]


def awkward(seed):
    random = np.random.default_rng(seed)
    count, dimension = int(random.choice([6, 9, 13, 21, 35, 70])), int(random.integers(1, 4))
    pair = field(seed, count, dimension)
    match random.integers(5):
        case 0:
            pair.positions = np.round(pair.positions / 250) * 250
        case 1:
            pair.positions[:, 1:] = 0.0
        case 2:
            pair.positions[: count // 2] /= 1000
    size = random.choice([20, 200, 2000]) * MM
    match random.integers(4):
        case 0:
            pair.shifts = size * random.standard_normal(pair.shifts.shape)
        case 1:
            pair.shifts = size * np.sin(pair.positions / 150)
        case 2:
            blocks(pair, (count // 3, size / MM), (count // 3, 30))
    pair.shifts[random.integers(count)] += 0.2 * pair.direction()
    options = {
        "model": random.choice(MODELS if pair.positions[:, 1:].any() else MODELS[:2]),
        "search": "auto" if count < 10 and seed % 2 else "scan",
        "reference_points": names(random.choice(count, random.integers(count), replace=False)),
        "hypotheses": [monitor.Hypothesis("pier", tuple(names(range(3))))],
    }
    return correlated(pair) if seed % 3 == 0 else pair.fields(), options


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_awkward_networks(seed):
    fields, options = awkward(seed)
    result = monitor.analyse(*fields, **options).to_dict()
    json.dumps(result["moved"], allow_nan=False)
    named = [name for entry in result["moved"] for name in entry["points"]]
    assert len(named) == len(set(named))
    assert named or result["overall"]["f"] < 10
    for entry in result["moved"]:
        assert entry["ratio"] > 1
        assert set(entry["doubtful"]) <= set(entry["points"])


def test_the_same_answer_every_run_and_in_any_order():
    first, second = blocks(pit(3), (15, 10), (10, 15), (1, 30)).fields()
    answer = monitor.analyse(first, second).to_dict()
    assert monitor.analyse(first, second).to_dict() == answer
    backwards = [
        monitor.PointField(each.names[::-1], each.coordinates[::-1], each.covariance[::-1])
        for each in (first, second)
    ]
    again = monitor.analyse(*backwards).to_dict()["moved"]
    assert [set(each["points"]) for each in again] == [set(e["points"]) for e in answer["moved"]]
