import numpy as np
import pytest

from geovuln.risk.engine.signed_tally import SignedTally

NORMALS = np.random.default_rng(1).normal(size=(50, 1000))


def spread(values):
    tally = SignedTally(*values.shape)
    for start in range(0, values.shape[1], 32):
        tally.add(values[:, start : start + 32])
    return {name: each[0] for name, each in tally.spread().items()}


@pytest.mark.parametrize(
    "values",
    [
        1e6 + 1e4 * NORMALS,
        1e-4 * np.exp(3 * NORMALS),
        np.exp(NORMALS) - 0.5,
        -np.exp(NORMALS),
        np.sort(np.exp(NORMALS)),  # the first draws tell nothing of the later ones
        -np.sort(-np.exp(NORMALS)),
    ],
    ids=["narrow", "wide", "both signs", "negative", "rising", "falling"],
)
def test_a_percentile_is_nearer_to_its_rank_than_sampling_would_put_it(values):
    for name, share in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        ranks = (values < spread(values)[name][:, None]).mean(axis=1)
        sampling_error = np.sqrt(share * (1 - share) / 1000)
        assert np.sqrt(np.mean((ranks - share) ** 2)) < sampling_error


def test_equal_values_and_a_single_draw_come_back_exactly():
    for draws in (1, 70):
        for found in spread(np.repeat([[0.0], [-2.5], [3e9]], draws, axis=1)).values():
            assert found.tolist() == [0, -2.5, 3e9]
