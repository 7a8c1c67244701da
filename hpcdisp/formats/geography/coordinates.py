"""The coordinates of stations and events, as files give them."""

from hpcdisp.formats.text.column_units import suffixes
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import Table

_DEGREES = ("deg", "degree", "degrees", "dd", "wgs84")
LATITUDE = Column(("latitude", "lat", "stla", "evla"), suffixes(*_DEGREES, "n", "degn", "degreesnorth"))
LONGITUDE = Column(("longitude", "lon", "long", "lng", "stlo", "evlo"), suffixes(*_DEGREES, "e", "dege", "degreeseast"))


def place_fault(lat: float, lon: float) -> str:
    """What is wrong with the coordinates, or ""."""
    if not abs(lat) <= 90:
        return f"the latitude is {lat:g}" + (", beyond ±90; are latitude and longitude swapped?" * (abs(lat) > 90))
    return "" if abs(lon) <= 360 else f"the longitude is {lon:g}, not within ±360"


def table_places(table: Table) -> list[tuple[float, float]]:
    places = list(zip(table.numbers("latitude").tolist(), table.numbers("longitude").tolist(), strict=True))
    for line, place in zip(table.lines, places, strict=True):
        if fault := place_fault(*place):
            raise table.file.error(line, fault)
    return places
