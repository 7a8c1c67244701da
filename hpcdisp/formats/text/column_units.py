"""The units that a heading may name, written without punctuation.

Each maps to the divisor that converts it to hpcdisp's units: km, s, km/s, g/cm³, degrees, m/Pa and 1/Pa.
"""

from collections.abc import Mapping

Units = Mapping[str, float]


def suffixes(*spellings: str) -> dict[str, float]:
    """Return the spellings of units that need no conversion."""
    return dict.fromkeys(spellings, 1)


DEGREES: Units = suffixes("deg", "degrees", "e", "n", "dege", "degn")
LENGTH: Units = {"km": 1, "m": 1000}
SPEED: Units = suffixes("kms", "kms1", "kmsec", "kmps") | dict.fromkeys(("ms", "ms1", "msec", "mps"), 1000)
SLOWNESS: Units = {"skm": 1, "skm1": 1, "sm": 0.001, "sm1": 0.001}
DENSITY: Units = suffixes("gcm3", "gcc", "gmcc") | {"kgm3": 1000}
TIME: Units = {"s": 1, "sec": 1}
FREQUENCY: Units = {"hz": 1, "mhz": 1000}
_ADMITTANCES = (("m", "pa", 1), ("km", "gpa", 1e6), ("um", "pa", 1e6), ("nm", "pa", 1e9), ("m", "gpa", 1e9))
ADMITTANCE: Units = {
    spelling: divisor
    for length, pressure, divisor in _ADMITTANCES
    for spelling in (length + pressure, f"{length}per{pressure}", f"{length}{pressure}1")
}
COMPLIANCE: Units = suffixes("1pa", "perpa", "pa1") | dict.fromkeys(("1gpa", "pergpa", "gpa1"), 1e9)

# FOREIGN has the units that must never be taken for hpcdisp's, and SPELLINGS all that mark a row as one of units.
FOREIGN = {"ft", "fts", "%", "percent", "hz", "skm", "skm1"} | {
    name
    for units in (LENGTH, SPEED, SLOWNESS, DENSITY, FREQUENCY, ADMITTANCE, COMPLIANCE)
    for name, divisor in units.items()
    if divisor != 1
}
SPELLINGS = FOREIGN | {*LENGTH, *SPEED, *DENSITY, *TIME, *ADMITTANCE, *COMPLIANCE, "deg", "degrees"}
