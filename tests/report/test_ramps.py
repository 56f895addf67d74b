import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from geovuln.common.palette import scale_for
from geovuln.common.ramps import RAMPS, ramp_colours


@pytest.mark.parametrize("ramp", RAMPS)
def test_the_ramps_are_those_of_matplotlib(ramp):
    ours = np.array([to_rgb(colour) for colour in ramp_colours(ramp, 0, 1, 300)])
    theirs = colormaps[ramp](np.linspace(0, 1, 300))[:, :3]
    np.testing.assert_allclose(ours, theirs, atol=0.501 / 255)  # ours are rounded to bytes


def test_even_breaks_are_those_of_a_matplotlib_axis():
    for high in np.geomspace(3e-7, 4e9, 200):
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, high)
        inside = [tick for tick in ticks if 0 < tick < high]
        assert scale_for(np.full(5, high), "loss").breaks == pytest.approx(inside)
