"""Choosing which of an exposure's costs are counted, and telling of those that are left out."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from geovuln.common.account import note, note_unneeded, note_used
from geovuln.common.columns import number_column, own_columns
from geovuln.common.loss_types import COST_TYPES
from geovuln.common.names import choose, name_key, squeezed
from geovuln.errors import InputError, listing, warn
from geovuln.io.tables.denominators import says_multiples
from geovuln.io.tables.headers import ignored_headers, match_columns
from geovuln.io.tables.kinds import Per, Quantity, TableKind
from geovuln.io.tables.reading import apply_kind
from geovuln.job.values import File

TOTAL = "total"
# The columns of geovuln's own tables, which do not say what kind of cost they hold.
_PLAIN_COSTS = ("value", "cost")
_CURRENCY_OF_SIGN = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}
_CURRENCY_IN_HEADER = re.compile(r"(?:_(USD|EUR)|\(([A-Z]{3})\))$")
# Costs are rounded one by one, so their sum may miss the total by this share.
_ROUNDING = 0.01


class UncountedCosts(str):
    """The warning that costs are left out, which holds only once the job's functions are known."""


@dataclass(frozen=True)
class CostNeeds:
    """What the rest of a job asks of an exposure's costs."""

    loss_types: tuple[str, ...] = ()  # those that it has functions for, where they say so
    currency: str | None = None


def cost_needs(loss_types: Sequence[str] | str | None, currency: str | None) -> CostNeeds:
    """Check these arguments of a reader."""
    names = [loss_types] if isinstance(loss_types, str) else loss_types or []
    checked = dict.fromkeys(choose(name, COST_TYPES, "loss type") for name in names)
    return CostNeeds(tuple(checked), currency)


def chosen_costs(available: Sequence[str], options: File | None, needs: CostNeeds) -> list[str]:
    """Return the columns to add up, out of the `available` costs. It is empty if there are none."""
    wanted = list(needs.loss_types)
    typed = _typed(available)
    plain = [name for name in _PLAIN_COSTS if name in available][:1]
    if options is not None and options.loss_type:
        stated = _stated_costs(options.loss_type, available)
        covered = typed if stated == [TOTAL] else stated
        # Functions for a whole building are called structural too, as ESRM20's are.
        is_whole = wanted == ["structural"] and ("structural" in stated or stated == [TOTAL])
        if not wanted or is_whole:
            return stated
        if set(covered) != set(wanted):
            raise InputError(
                f"loss_type is {options.loss_type}, and the functions are for {listing(wanted)}. "
                "Remove loss_type, or give the functions for that cost."
            )
        return wanted
    if wanted in ([], ["structural"]):
        usual = plain or [name for name in ("structural", TOTAL) if name in available][:1]
        if usual or not typed:
            return usual
        if not wanted:
            raise _no_such_cost("structural", available)
    lacking = [name for name in wanted if name not in available]
    if not lacking:
        return wanted
    if len(wanted) == 1 and plain:
        warn(
            f"the functions are for {wanted[0]}, so {plain[0]} is taken as that cost alone. If it "
            f'is, say so with columns = {{ {wanted[0]} = "{plain[0]}" }}.'
        )
        return plain
    raise InputError(
        f"the job has functions for {lacking[0]}, and this has no such cost, only "
        f"{listing(available) or 'none'}. Add a column {lacking[0]}, or remove those functions."
    )


def read_with_costs(
    rows: pd.DataFrame, kind: TableKind, options: File | None, *, partial: bool = False
) -> pd.DataFrame:
    """Do as `apply_kind` does, but keep the header of every cost, since any may be chosen."""
    table = apply_kind(rows, [kind], options, partial=partial)
    ignored = ignored_headers(options, own_columns(rows))
    heeded = [header for header in own_columns(rows) if header not in ignored]
    for match in match_columns(heeded, replace(kind, places=()), options):
        if match.column and match.column.quantity is Quantity.MONEY and match.name in table:
            table.attrs["headers"][match.name] = match.header
    return table


def costs_in(table: pd.DataFrame) -> list[str]:
    """Return the costs that `read_with_costs` found in a table."""
    return [name for name in (*_PLAIN_COSTS, *COST_TYPES, TOTAL) if name in table.attrs["headers"]]


def summed_costs(table: pd.DataFrame, counted: Sequence[str]) -> pd.Series:
    """Add up these costs in each row."""
    costs = [number_column(table, name) for name in counted]
    return sum(costs[1:], start=costs[0])


def note_costs(
    table: pd.DataFrame, available: Sequence[str], counted: Sequence[str], per: Per
) -> None:
    """Put each cost's column into the account, as counted or as left out."""
    headers = table.attrs["headers"]
    left_out = [name for name in available if name not in counted]
    for name in available:
        if name in headers and name not in _PLAIN_COSTS:
            note_used(headers[name], name, per.value)
    note_unneeded(set(left_out) - set(_PLAIN_COSTS), "not counted")
    if counted and counted[0] not in _PLAIN_COSTS:
        note_unneeded(_PLAIN_COSTS, "not counted")


def tell_of_costs(
    sums: Mapping[str, float], counted: Sequence[str], options: File | None, needs: CostNeeds
) -> None:
    """Say which costs count, given each one's sum. Warn of any left out that the user may want."""
    typed = [name for name in _typed(sums) if sums[name] > 0]
    if not typed or not counted:
        return
    whole = sum(sums[name] for name in typed)
    share = sum(sums[name] for name in counted) / whole
    left_out = [name for name in typed if name not in counted]
    words = " + ".join(counted)
    if share > 1 - _ROUNDING and (not left_out or counted[0] not in typed):
        note(f"{words} counted, and no cost left out")
        return
    if counted[0] in typed:
        fact = f"only the {words} value is counted ({share:.0%} of all), not {listing(left_out)}"
    else:
        fact = f"{words} is counted, which is {share:.0%} of {' + '.join(typed)}"
    note(fact)
    stated = (options and options.columns) or {}
    if (options and options.loss_type) or set(stated) & set(_PLAIN_COSTS):
        return
    if options is None:
        remedy = "To count more, give functions for each cost, or their sum in one column."
    elif needs.loss_types:
        remedy = "To count more, give functions for each cost."
    else:
        remedy = 'For curves of whole buildings, give the file the option loss_type = "total".'
    if options is not None and counted[0] in typed:
        remedy += f' If this is right, give the file the option loss_type = "{"+".join(counted)}".'
    warn(UncountedCosts(f"{fact}. {remedy}"))


def sums_of(
    table: pd.DataFrame, names: Sequence[str], times: pd.Series | float = 1
) -> dict[str, float]:
    """Add up each of these columns over the rows. A cell that is no number adds nothing."""
    return {name: (pd.to_numeric(table[name], errors="coerce") * times).sum() for name in names}


def units_in_headers(table: pd.DataFrame, counted: Sequence[str]) -> list[str]:
    """Return the currencies that the counted costs' headers name, as COST_STRUCTURAL_USD does."""
    found = (_CURRENCY_IN_HEADER.search(str(table.attrs["headers"][name])) for name in counted)
    return [match[1] or match[2] for match in found if match]


def checked_unit(units: Collection[str], currency: str | None) -> str:
    """Return the one unit that some costs state, or "". Warn if it is not the job's currency."""
    by_key = {_unit_key(unit): unit for unit in units if _unit_key(unit) not in ("", "currency")}
    if len(by_key) > 1:
        raise InputError(
            f"the costs are in {listing(by_key.values())}, and cannot be added. Convert them to "
            "one unit."
        )
    unit = next(iter(by_key.values()), "")
    is_other = _unit_key(currency) not in by_key if currency else says_multiples(unit)
    if unit and is_other:
        label = f"the job's currency is {currency}" if currency else "the job names no currency"
        warn(
            f"its costs are in {unit}, and {label}. Nothing is converted. Convert the costs, or "
            f'set currency = "{unit}".'
        )
    return unit


def _unit_key(unit: str) -> str:
    return name_key(_CURRENCY_OF_SIGN.get(squeezed(unit), unit))


def _typed(costs: Collection[str]) -> list[str]:
    return [name for name in costs if name not in (*_PLAIN_COSTS, TOTAL)]


def _stated_costs(loss_type: str, available: Sequence[str]) -> list[str]:
    """Read the option `loss_type`: one cost, several joined by +, or "total"."""
    typed = _typed(available)
    if name_key(loss_type) == TOTAL and available:
        return [TOTAL] if TOTAL in available else typed or [available[0]]
    by_key = {name_key(name): name for name in typed}
    if not typed and name_key(loss_type) == "structural" and available:  # the default, spelled out
        return [available[0]]
    names = [name.strip() for name in loss_type.split("+")]
    for name in names:
        if name_key(name) not in by_key:
            raise _no_such_cost(name, available)
    return list(dict.fromkeys(by_key[name_key(name)] for name in names))


def _no_such_cost(name: str, available: Sequence[str]) -> InputError:
    if typed := _typed(available):
        return InputError(
            f"it has no cost type '{name}', only {listing(typed)}. Name one as loss_type."
        )
    return InputError(f"it has no cost type '{name}'. Add such a column, or remove loss_type.")
