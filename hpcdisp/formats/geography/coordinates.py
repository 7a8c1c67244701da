"""The columns of latitude and longitude in tables of stations, events and maps, and their checks."""

from hpcdisp.formats.text.column_units import DEGREES, suffixes
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import Table

_DEGREES = ("deg", "degree", "degrees", "dd", "wgs84")
LATITUDE = Column(("latitude", "lat", "stla", "evla"), suffixes(*_DEGREES, "n", "degn", "degreesnorth"))
LONGITUDE = Column(("longitude", "lon", "long", "lng", "stlo", "evlo"), suffixes(*_DEGREES, "e", "dege", "degreeseast"))
# The coordinates of a table of values over the Earth's surface.
MAP_AXES = {
    "lon": Column(("lon", "long", "longitude", "x"), DEGREES),
    "lat": Column(("lat", "latitude", "y"), DEGREES),
}


def place_fault(lat: float, lon: float) -> str:
    """Return what is wrong with a latitude and a longitude in degrees, or "" if nothing is."""
    if not abs(lat) <= 90:
        return f"the latitude is {lat:g}" + (", beyond ±90; are latitude and longitude swapped?" * (abs(lat) > 90))
    return "" if abs(lon) <= 360 else f"the longitude is {lon:g}, not within ±360"


def table_places(table: Table) -> list[tuple[float, float]]:
    """Return the latitude and the longitude of each row, after checking them."""
    places = list(zip(table.numbers("latitude").tolist(), table.numbers("longitude").tolist(), strict=True))
    for line, place in zip(table.lines, places, strict=True):
        if fault := place_fault(*place):
            raise table.file.error(line, fault)
    return places
