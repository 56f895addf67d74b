"""Weights under which an earlier survey and a planned one are together a fair sample.

An earlier survey with no weights is often of a few districts, and a plan then favours the others.
So each square kilometre is shared out between the two. With m earlier homes there, and e that the
plan would have put there if it had followed the people, the earlier homes stand for the share
m / (m + e) of its people. The planned homes stand for the rest, by their own weights. That share
does not depend on which places were drawn, so the plan stays unbiased.
"""

import numpy as np
import pandas as pd

from geovuln.common.names import UNCLASSED
from geovuln.common.sampling_weights import JOINT_WEIGHT, planned_rows, samples_of
from geovuln.common.tallies import home_counts
from geovuln.errors import assume, warn
from geovuln.exposure.cells import Cells
from geovuln.exposure.reach import neighbourhoods, placed_homes

# A block's mean residents of a home lean on those of the earlier survey as on this many homes.
_RESIDENTS_STRENGTH = 20


def with_joint_weights(survey: pd.DataFrame, cells: Cells, classes: pd.DataFrame) -> pd.DataFrame:
    """Add the joint weights to a classified survey, if it has both planned and unweighted homes."""
    survey = survey.drop(columns=JOINT_WEIGHT) if JOINT_WEIGHT in survey else survey
    samples, weights = samples_of(survey)
    homes = home_counts(survey) * (survey["class"] != UNCLASSED).to_numpy()
    is_planned = planned_rows(survey) & (samples > 0) & (homes > 0)
    if not is_planned.any() or not homes[samples == 0].any():
        return survey
    placed = placed_homes(survey)
    if not (samples[placed.rows] == 0).any():
        warn(
            "the homes with no weights have no places, so they count as a fair sample of the whole "
            "area, beside the planned ones. If they are of a few districts, add lon and lat."
        )
        return survey

    block = np.full(len(survey), -1)
    block_of_cell, block[placed.rows] = neighbourhoods(placed, cells)
    people = np.bincount(block_of_cell, cells.population)
    residents = survey["class"].map(classes.set_index("class")["residents"]).to_numpy(float)

    is_earlier = (samples == 0) & (block >= 0)
    earlier = np.bincount(block[is_earlier], homes[is_earlier], len(people))
    housed = np.bincount(block[is_earlier], (homes * residents)[is_earlier], len(people))
    leaning = _RESIDENTS_STRENGTH * housed.sum() / earlier.sum()
    homes_of_block = people * (earlier + _RESIDENTS_STRENGTH) / (housed + leaning)
    expected = homes[is_planned].sum() * people / people.sum()
    planned_share = expected / (earlier + expected)

    joint = np.full(len(survey), np.nan)
    joint[is_earlier] = (homes_of_block / (earlier + expected))[block[is_earlier]]
    of_planned = weights * np.where(block >= 0, planned_share[block], 1)
    for sample in np.unique(samples[is_planned]):
        rows = is_planned & (samples == sample)
        # Scaling to the people makes up for the places that nobody visited.
        its_people = people @ planned_share * homes[rows].sum() / homes[is_planned].sum()
        joint[rows] = of_planned[rows] * its_people / (of_planned * homes * residents)[rows].sum()
    assume(
        "the homes with no weights stand only for people in their own square kilometres: "
        f"{1 - people @ planned_share / people.sum():.0%} of all. The planned homes stand for the "
        "rest."
    )
    return survey.assign(**{JOINT_WEIGHT: joint})
