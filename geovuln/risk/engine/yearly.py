"""The engine's kernel for hazard curves, where all rows on one curve suffer alike."""

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.kernels import kernel


@kernel
def add_by_curve(
    by_curve: Floats, members: Integers, curve_of_member: Integers, amount: Floats, by_draw: Floats
) -> None:
    """Add to the rows `members` of `by_draw` (quantity, row, draw) what their amounts suffer.

    `by_curve` (quantity, hazard curve, draw) is what one unit of amount suffers.
    """
    for quantity in range(len(by_draw)):
        for member, row in enumerate(members):
            curve = curve_of_member[member]
            for draw in range(by_draw.shape[2]):
                by_draw[quantity, row, draw] += by_curve[quantity, curve, draw] * amount[row]
