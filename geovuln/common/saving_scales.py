"""Colour classes for the maps of retrofit options: green for a gain, and orange for a loss."""

from geovuln.common.arrays import Floats
from geovuln.common.palette import Scale, scale_for
from geovuln.common.ramps import ramp_colours

_WORSE = "#d55e00"
# A class holds its upper break, and a saving of exactly 0 is not worse.
_JUST_BELOW_ZERO = -1e-30

BENEFIT_COST_SCALE = Scale(
    [0.25, 0.5, 1, 2, 4], ["#b35806", "#f1a340", "#fee0b6", "#a6dba0", "#5aae61", "#1b7837"]
)


def saving_scale(savings: Floats) -> Scale:
    """Choose round breaks for maps of these savings. Any below 0 get a class of their own."""
    breaks = scale_for(savings, "loss").breaks
    colours = ramp_colours("YlGn", 0.1, 0.95, len(breaks) + 1)
    scale = Scale(breaks, colours)
    if savings.min() >= 0:
        return scale
    names = ["worse", *scale.labels()]
    return Scale([_JUST_BELOW_ZERO, *breaks], [_WORSE, *colours], names, palest=1)
