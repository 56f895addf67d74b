"""What a run adds to the fragility curves: the model's error, and a curve of collapse.

Calibrated collapse rises with the shaking, so it is no fixed share of a damage state. It is one
more curve, after those of the states: the curve of complete damage, times the share that collapses.
That share follows the mean curves, and has an error of its own, so its mean stays exact too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from geovuln.common.arrays import Floats
from geovuln.compute.batches import Stream, first_draws
from geovuln.compute.stratified import stratified_uniforms
from geovuln.vulnerability.combined import ClassFragility
from geovuln.vulnerability.damage_tables import DamageTables
from geovuln.vulnerability.model_error import CURVE_ERROR, drawn_chances
from geovuln.vulnerability.mortality.calibration import curve_shift_of
from geovuln.vulnerability.mortality.casualties import Casualties


class ErrorDraw(NamedTuple):
    """The standard normal numbers of the model's errors, each of shape (draw,)."""

    curves: Floats
    collapse: Floats
    rates: Floats


def error_draw(seed: int, batch: int) -> ErrorDraw:
    """Draw one batch's errors. All classes and places share them."""
    uniforms = stratified_uniforms(seed, Stream.MODEL_ERROR, batch, len(ErrorDraw._fields))
    return ErrorDraw(*ndtri(uniforms.T))


def curve_errors(seed: int, draws: int) -> Floats:
    """Return `ErrorDraw.curves` for a run's first draws."""
    return first_draws(lambda batch: error_draw(seed, batch).curves, draws)


@dataclass(frozen=True, eq=False)
class RisingCollapse:
    """The share of complete damage that is collapse, at each level of the damage tables."""

    complete_state: int
    shares: Floats  # (part, level)
    error: float  # its size


def rising_collapse(
    casualties: Casualties,
    by_class: Mapping[str, ClassFragility],
    tables: DamageTables,
    complete_state: int,
) -> RisingCollapse | None:
    """Tabulate any calibrated shares of collapse, for the classes of these tables."""
    calibration = casualties.calibration
    if calibration is None:
        return None
    hazus_shares = np.array([casualties.hazus_shares[name] for name in by_class])
    parts = [part for curves in by_class.values() for part in curves.parts]
    curve_shifts = np.array(list(map(curve_shift_of, parts)))
    shares = calibration.mean_collapse_share(
        tables.exceedance[..., complete_state],
        hazus_shares[tables.class_of_part, None],
        curve_shifts[:, None],
    )
    return RisingCollapse(complete_state, shares, calibration.collapse_error)


def adjusted(curves: Floats, collapse: RisingCollapse | None, errors: ErrorDraw | None) -> Floats:
    """Add any error, and any curve of collapse, to curves (draw or 1, part, level, state)."""
    if errors is not None:
        curves = drawn_chances(curves, CURVE_ERROR, errors.curves)
    if collapse is not None:
        shares = collapse.shares[None, ..., None]
        if errors is not None:
            shares = drawn_chances(shares, collapse.error, errors.collapse)
        collapsing = curves[..., collapse.complete_state, None] * shares
        curves = np.concatenate([curves, collapsing], axis=3)
    return np.ascontiguousarray(curves)
