"""The base class of all settings, which a job file, a command and a Python function share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from hpcdisp.errors import InputError


class Settings(BaseModel):
    """A table of settings. An unknown key or a value of the wrong type is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


def _rising(ends: list[float]) -> list[float]:
    if not ends[0] < ends[1]:
        raise InputError(f"the range {ends[0]:g} to {ends[1]:g} must rise")
    return ends


TWO = Field(min_length=2, max_length=2)
RISING = AfterValidator(_rising)

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Range = Annotated[list[float], TWO, RISING]
# The number of robust standard deviations beyond which a value is dropped. 0 drops none.
Outliers = Annotated[float, Field(ge=0, allow_inf_nan=False)]
