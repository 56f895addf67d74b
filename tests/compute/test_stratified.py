import numpy as np
import pytest
from scipy import stats

from geovuln.compute.batches import BATCH, Stream, generator
from geovuln.compute.sobol import BITS, DIMENSIONS, sobol_points
from geovuln.compute.stratified import stratified_count, stratified_uniforms

STREAMS = [stream for stream in Stream if stratified_count(stream)]
# Events are drawn under the mean mix and curves, and borrow their dimensions.
DRAWN_TOGETHER = pytest.mark.parametrize(
    "absent", [{Stream.EVENTS}, {Stream.COMPOSITION, Stream.FRAGILITY}], ids=["draws", "events"]
)


def uniforms(seed, stream, count, batches=range(32)):
    return np.concatenate([stratified_uniforms(seed, stream, batch, count) for batch in batches])


@pytest.mark.parametrize("start", [0, 2**20 - 100])
def test_the_sequence_is_scipy_s(start):
    reference = stats.qmc.Sobol(DIMENSIONS, scramble=False, bits=BITS)
    expected = (reference.fast_forward(start) if start else reference).random(256)
    indices = start + np.arange(256)
    gray_code = indices ^ indices >> 1  # the order in which scipy gives the points
    found = sobol_points(gray_code, np.arange(DIMENSIONS)) / 2**BITS
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("first_batch", [0, 32, 312_480], ids=["start", "next", "ten million"])
@pytest.mark.parametrize("stream", STREAMS)
def test_1024_draws_fall_one_in_each_of_1024_intervals(stream, first_batch):
    found = uniforms(1, stream, stratified_count(stream), range(first_batch, first_batch + 32))
    assert (np.arange(1024) == np.sort((1024 * found).astype(int), axis=0).T).all()


@DRAWN_TOGETHER
def test_the_first_columns_of_different_streams_fill_a_square_evenly(absent):
    first = [uniforms(2, stream, 1)[:, 0] for stream in STREAMS if stream not in absent]
    for index, one in enumerate(first):
        for other in first[:index]:
            assert (np.histogram2d(one, other, 8, [[0, 1]] * 2)[0] == 1024 / 64).all()


@DRAWN_TOGETHER
def test_no_two_columns_are_correlated(absent):
    streams = [stream for stream in Stream if stream not in absent]
    columns = [uniforms(3, stream, 4 + stratified_count(stream)) for stream in streams]
    ordinary = [generator(3, Stream.SHAKING, batch).random((16, BATCH)).T for batch in range(32)]
    correlation = np.corrcoef(np.hstack([*columns, np.concatenate(ordinary)]).T)
    # Of some 5,000 independent pairs, one passes 4.5 standard errors 1 time in 30.
    assert np.abs(correlation - np.eye(len(correlation))).max() < 4.5 / np.sqrt(1024)


def test_over_seeds_one_draw_is_uniform_and_its_columns_are_independent():
    seeds = range(1000)
    draws = np.array([stratified_uniforms(seed, Stream.FRAGILITY, 0, 14)[0] for seed in seeds])
    assert stats.kstest(draws, "uniform").pvalue.min() > 0.001  # 14 tests: fails 1 time in 70
    # Of 91 pairs, one passes 4 standard errors 1 time in 170.
    assert np.abs(np.corrcoef(draws.T) - np.eye(14)).max() < 4 / np.sqrt(1000)


@pytest.mark.parametrize("count", [0, 1, 8, 9, 40])
def test_a_column_does_not_depend_on_the_count(count):
    many = stratified_uniforms(4, Stream.FRAGILITY, 5, 500)
    assert many.shape == (BATCH, 500)
    assert ((many > 0) & (many < 1)).all()
    np.testing.assert_array_equal(
        stratified_uniforms(4, Stream.FRAGILITY, 5, count), many[:, :count]
    )
