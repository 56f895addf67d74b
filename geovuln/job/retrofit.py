"""The keys of the job's [[retrofit]]."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Field, create_model, model_validator

from geovuln.job.values import Number, Section
from geovuln.risk.retrofit.options import DISCOUNT_RATE, YEARS, option_of

if TYPE_CHECKING:
    _WithFrom = Section
else:  # `from` is a word of Python, so no class body can declare it
    _WithFrom = create_model("_WithFrom", __base__=Section, **{"from": (Any, ...)})


class RetrofitKeys(_WithFrom):
    """One of the job's [[retrofit]]: a share of the classes `from` becomes the class `to`."""

    to: Any
    name: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    share: Number = 1.0
    cost: Number | None = None
    discount_rate: Number = DISCOUNT_RATE
    years: Number = YEARS

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        option_of(dict(self))
        return self


def _listed(value: Any) -> Any:
    """Take [retrofit], with single brackets, as a list of one. An empty list is no option."""
    if isinstance(value, Mapping):
        return [value]
    return None if isinstance(value, list | tuple) and not value else value


RetrofitList: TypeAlias = Annotated[list[RetrofitKeys] | None, BeforeValidator(_listed)]
