"""The tables of the LAB, its age trends, and tectonic regions."""

from collections.abc import Iterator

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.interpret.lab import PROXIES, Criteria
from hpcdisp.results.columns import Columns, flat
from hpcdisp.results.lab.profiles import lab_record, stored_profiles
from hpcdisp.runtime.store import Group
from hpcdisp.stages.lab import source_of


def _columns(places: Columns, depth: Floats, deviation: Floats, share: Floats) -> Columns:
    columns = dict(places)
    for place, name in enumerate(PROXIES):
        columns |= {f"lab_{name}_km": depth[:, place], f"lab_{name}_std_km": deviation[:, place]}
    return columns | {f"lab_{name}_share": share[:, place] for place, name in enumerate(PROXIES)}


def _places(group: Group) -> Columns:
    lat, lon = (group[name] if "lat" in group else np.full(1, np.nan) for name in ("lat", "lon"))
    return {"lat": lat, "lon": lon, "age_myr": group["age"] if "age" in group else np.nan * lat}


def _region(group: Group | None) -> Columns:
    return {"region": group["region_name"]} if group is not None and "region_name" in group else {}


def lab(group: Group) -> Iterator[Columns]:
    columns = _columns(_places(group), group["lab"], group["lab_std"], group["lab_share"])
    yield columns | {"ocean": group["ocean"], "motion_deg": group["motion"], **_region(source_of(group))}


def lab_of_profiles(group: Group) -> Iterator[Columns]:
    """Of a stage that inverts, with the default criteria and no plate motion."""
    cells = range(group.shape("lat")[0]) if "lat" in group else [None]
    records = [lab_record(stored_profiles(group, cell), np.nan, Criteria())[:3] for cell in cells]
    yield _columns(_places(group), *np.swapaxes(records, 0, 1)) | _region(group)


def lab_members(group: Group) -> Iterator[Columns]:
    for cell, (lat, lon) in enumerate(zip(group["lat"], group["lon"], strict=True)):
        own = group.read("member_lab", cell)
        yield flat(
            {
                "lat": lat,
                "lon": lon,
                "member": np.arange(len(own)),
                **{f"lab_{name}_km": own[:, place] for place, name in enumerate(PROXIES)},
            }
        )


def ages(group: Group) -> Iterator[Columns]:
    edges = group["age_bin_edge"][:, None]
    columns = {
        "ocean": group["basin"][:, None, None],
        "age_from_myr": edges[:-1],
        "age_to_myr": edges[1:],
        "proxy": group["proxy"],
    }
    names = {"cells": "bin_cells", "lab_km": "bin_lab", "scatter_km": "bin_lab_scatter", "std_km": "bin_lab_std"}
    yield flat(columns | {column: group[name] for column, name in names.items()}, group["bin_cells"] > 0)


def isotherms(group: Group) -> Iterator[Columns]:
    columns = {"cooling": group["cooling"][:, None, None], "ocean": group["basin"][:, None], "proxy": group["proxy"]}
    yield flat(columns | {"isotherm_c": group["isotherm"], "rms_km": group["isotherm_rms"]})


def age_profiles(group: Group) -> Iterator[Columns]:
    columns = {"age_myr": group["bin_age"][:, None], "depth_km": group["level"], "vs_km_s": group["bin_vs"]}
    columns |= {"xi": group["bin_xi"]} if "bin_xi" in group else {}
    for place, name in enumerate(group["cooling"] if "thermal_vs" in group else ()):
        columns |= {
            f"{name}_{kind}_km_s".replace("-", "_"): group[f"{kind}_vs"][place] for kind in ("thermal", "recovered")
        }
    yield flat(columns, np.isfinite(columns["age_myr"]))


def regions(group: Group) -> Iterator[Columns]:
    columns = {"region": group["region_name"], "area_share": group["region_area"], "age_myr": _places(group)["age_myr"]}
    columns |= {
        "water_km": group["crust_thickness"][:, 0],
        "moho_km": group["moho"],
        "rms_misfit": group["misfit"][:, -1],
    }
    yield columns | {
        "worst_misfit_percent": 100 * np.fmax.reduce(np.abs(group["predicted"] / group["observed"] - 1), axis=1)
    }


def mask(group: Group) -> Iterator[Columns]:
    """In the form that the key `mask` takes."""
    own = group["place_region"]
    yield flat({"lon": group["place_lon"], "lat": group["place_lat"], "region": group["region_name"][own]}, own >= 0)
