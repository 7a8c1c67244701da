"""The types of settings that are periods, velocities, directions and labels of data, with their allowed ranges."""

from typing import Annotated, Literal

from pydantic import Field

from hpcdisp.common.settings import RISING, TWO
from hpcdisp.earth.checks import FASTEST, LONGEST_PERIOD, SHORTEST_PERIOD

Period = Annotated[float, Field(ge=SHORTEST_PERIOD, le=LONGEST_PERIOD)]
PeriodRange = Annotated[list[Period], TWO, RISING]
SpeedRange = Annotated[list[Annotated[float, Field(ge=0.01, le=FASTEST)]], TWO, RISING]
Mode = Annotated[int, Field(ge=0)] | Literal["crustal"]
Kind = Literal["phase", "group", "ellipticity", "admittance", "compliance"]
# The directions from one azimuth clockwise to another, in degrees.
Sector = Annotated[list[Annotated[float, Field(ge=-360, le=360)]], TWO]
