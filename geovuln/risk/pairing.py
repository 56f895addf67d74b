"""Pairing a response with an exposure: which costs it applies to, and which people."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geovuln.common.columns import number_column
from geovuln.common.loss_types import PERIODS
from geovuln.errors import InputError, listing, warn
from geovuln.exposure.assets import require_occupants
from geovuln.risk.basis import Basis
from geovuln.risk.exposure_model import AssetExposure, ExposureModel
from geovuln.risk.response import Response, with_added
from geovuln.risk.tabulation import response_of_deaths
from geovuln.vulnerability.mortality.casualties import Casualties, deadly_states
from geovuln.vulnerability.mortality.occupancy import INDOORS


class Holdings(NamedTuple):
    """What an exposure offers to a response. Exposures that agree in it can share one."""

    has_value: bool
    has_residents: bool
    people: Basis  # those who may die


def response_for(
    exposure: ExposureModel, response: Response, casualties: Casualties | None
) -> Response:
    """Add any casualties to the response, after checking that the exposure has what both need."""
    return paired(response, casualties, holdings_of(exposure, response, casualties))


def holdings_of(
    exposure: ExposureModel, response: Response, casualties: Casualties | None
) -> Holdings:
    """Check that an exposure has the costs and the people that a run needs."""
    assets = exposure.sites if isinstance(exposure, AssetExposure) else None
    has_value = assets is None or assets.has_value
    if has_value:
        _require_costs(exposure, response)
    elif response.fragility.gives_loss and casualties is None:
        raise InputError(
            "there are no costs, and loss-ratio functions give only money. Add the costs, or use "
            "fragility curves to count the damage."
        )
    if casualties is None:
        return Holdings(has_value, False, Basis.RESIDENTS)
    has_residents = assets is None or assets.occupants is not None
    return Holdings(has_value, has_residents, _people_inside(exposure, casualties, has_residents))


def paired(response: Response, casualties: Casualties | None, holdings: Holdings) -> Response:
    """Return the response to these holdings, with deaths if casualties are given."""
    if not holdings.has_value:
        response = replace(response, has_value=False)
    if casualties is None:
        return response
    if holdings.people is not Basis.RESIDENTS:  # the exposure counts only those who are inside
        casualties = replace(casualties, indoors=1.0)
    lacking = [name for name in response.classes if name not in casualties.table.index]
    if lacking:
        raise InputError(f"the casualties lack the class {listing(lacking)}. Assign them to all.")
    response = replace(
        response,
        casualties=casualties.on_curves(response.fragility, response.classes),
        people_basis=holdings.people,
        has_residents=holdings.has_residents,
    )
    if casualties.functions is not None:
        return with_added(response, [response_of_deaths(response)])
    if response.fragility.gives_loss:
        raise InputError(
            "deaths need damage states, which functions lack. Use fragility curves, or give "
            "fatality functions as the casualties' `functions`."
        )
    return replace(response, deadly_states=deadly_states(response.states))


def require_results(response: Response, *, annual: bool) -> None:
    """Refuse a run that would have nothing to count. One on hazard curves counts no damage."""
    if annual and not response.has_value and response.casualties is None:
        raise InputError(
            "there are no costs, and hazard curves give only losses and deaths. Add the costs, or "
            "[casualties]."
        )


def _require_costs(exposure: ExposureModel, response: Response) -> None:
    """Refuse functions for other costs than those that the exposure's value is made of."""
    wanted = response.loss_types
    if wanted in ([], ["structural"]):
        return
    table = exposure.table
    value = exposure.sizes[:, Basis.VALUE]
    lacking = [name for name in wanted if name not in table]
    if not lacking:
        costs = sum(number_column(table, name).to_numpy() for name in wanted)
        if not np.allclose(costs, value):
            raise InputError(
                f"the functions are for {listing(wanted)}, and the value is made of other costs. "
                f"Read the exposure with loss_types={wanted}."
            )
    elif len(wanted) > 1 or np.allclose(value, exposure.sizes[:, Basis.STRUCTURAL]):
        raise InputError(
            f"there are functions for {lacking[0]}, and the exposure has no such cost. Add a "
            f"column {lacking[0]}, or remove those functions. A converted class table keeps only "
            "`cost`."
        )


def _people_inside(exposure: ExposureModel, casualties: Casualties, has_residents: bool) -> Basis:
    """Choose the exposure's own count of people at the time of day, or else its residents."""
    period = casualties.period
    if period is not None and period in exposure.table:
        number_column(exposure.table, period)
        if period != "night" and not isinstance(exposure, AssetExposure):
            warn(f"{period}: only people at home count. Deaths at work and at school are left out.")
        return Basis.of_column(period)
    offered = [name for name in PERIODS if name in exposure.table]
    if offered and not has_residents:
        instead = "" if casualties.local_hour is None else " in place of local_hour"
        raise InputError(
            f"the assets count their people only for {listing(offered)}. Set indoors = "
            f'"{offered[0]}"{instead}, or add a column occupants.'
        )
    if isinstance(exposure, AssetExposure):
        require_occupants(exposure.sites)
    if casualties.local_hour is not None:
        return Basis.RESIDENTS
    if period is not None and period not in INDOORS:
        raise InputError(
            f'indoors is "{period}", and the exposure has no column {period}. Add it, or give '
            "indoors as a share from 0 to 1."
        )
    if period == "day":
        warn(
            f"by day only the {casualties.indoors:.0%} of people who are at home count. Deaths at "
            "work and at school are left out. Give local_hour in place of indoors to count them."
        )
    return Basis.RESIDENTS
