import numpy as np
import pytest

from geovuln.common.palette import change_scale, scale_for, shaking_scale, share_scale


def classes_used(scale, values):
    return set(np.searchsorted(scale.breaks, values).tolist())


@pytest.mark.parametrize("middle", np.geomspace(0.002, 0.9, 25))
def test_values_within_a_tenth_of_each_other_get_two_colours_at_most(middle):
    values = middle * np.linspace(0.95, 1.05, 50)
    scales = [scale_for(values, "loss"), share_scale(False), shaking_scale(values, "g")]
    assert max(len(classes_used(scale, values)) for scale in scales) <= 2


def test_a_small_change_is_pale_and_a_large_one_shows_its_sign():
    values = np.geomspace(1e3, 1e6, 100)
    small = change_scale(-0.003 * values, values)
    assert classes_used(small, -0.003 * values) == {small.palest}
    large = change_scale(values, values)
    fall, rise = np.searchsorted(large.breaks, [-1e6, 1e6])
    assert (large.labels()[fall], large.labels()[rise]) == ("over 300k less", "over 300k more")
