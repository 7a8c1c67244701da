"""The tables of the LAB, of its trends with age, and of tectonic regions."""

from collections.abc import Iterator

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.interpret.lab_estimate import estimate_lab
from hpcdisp.interpret.lab_proxies import PROXIES, ProxySettings
from hpcdisp.results.columns import Columns, flat
from hpcdisp.results.lab.stored_lab import load_places, load_profiles, source_of
from hpcdisp.runtime.store import Group


def _lab_columns(group: Group, depth: Floats, std: Floats, share: Floats) -> Columns:
    """Return the places of the stage's profiles, and the columns of these three arrays [profile, proxy]."""
    columns: Columns = dict(zip(("lat", "lon", "age_myr"), load_places(group), strict=True))
    for proxy, name in enumerate(PROXIES):
        columns |= {f"lab_{name}_km": depth[:, proxy], f"lab_{name}_std_km": std[:, proxy]}
    return columns | {f"lab_{name}_share": share[:, proxy] for proxy, name in enumerate(PROXIES)}


def _region_column(group: Group) -> Columns:
    return {"region": group["region_name"]} if "region_name" in group else {}


def lab(group: Group) -> Iterator[Columns]:
    """Give the LAB of each profile that a stage `lab` has searched."""
    columns = _lab_columns(group, group["lab"], group["lab_std"], group["lab_share"])
    yield columns | {"ocean": group["ocean"], "motion_deg": group["motion"]} | _region_column(source_of(group))


def lab_of_profiles(group: Group) -> Iterator[Columns]:
    """Give the LAB of each profile of a stage that inverts, with the default settings and no plate motion."""
    settings, count = ProxySettings(), len(load_places(group)[0])
    estimates = (estimate_lab(load_profiles(group, cell), settings) for cell in range(count))
    depth, std, share = np.swapaxes([(lab.median, lab.std, lab.share) for lab in estimates], 0, 1)
    yield _lab_columns(group, depth, std, share) | _region_column(group)


def lab_members(group: Group) -> Iterator[Columns]:
    """Give the LAB of every member, a cell at a time."""
    for cell, (lat, lon) in enumerate(zip(group["lat"], group["lon"], strict=True)):
        depths = group.read("member_lab", cell)
        columns = {f"lab_{name}_km": depths[:, proxy] for proxy, name in enumerate(PROXIES)}
        yield flat({"lat": lat, "lon": lon, "member": np.arange(len(depths))} | columns)


def ages(group: Group) -> Iterator[Columns]:
    """Give the mean LAB by ocean, bin of age and proxy."""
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
    """Give the isotherm that fits best by cooling model, ocean and proxy."""
    columns = {"cooling": group["cooling"][:, None, None], "ocean": group["basin"][:, None], "proxy": group["proxy"]}
    yield flat(columns | {"isotherm_c": group["isotherm"], "rms_km": group["isotherm_rms"]})


def age_profiles(group: Group) -> Iterator[Columns]:
    """Give each bin's mean profile, and the Vs of the cooling models before and after the inversion."""
    columns = {"age_myr": group["bin_age"][:, None], "depth_km": group["level"], "vs_km_s": group["bin_vs"]}
    if "bin_xi" in group:
        columns["xi"] = group["bin_xi"]
    for number, name in enumerate(group["cooling"] if "thermal_vs" in group else ()):
        for kind in ("thermal", "recovered"):
            columns[f"{name.replace('-', '_')}_{kind}_km_s"] = group.read(f"{kind}_vs", number)
    yield flat(columns, np.isfinite(columns["age_myr"]))


def regions(group: Group) -> Iterator[Columns]:
    """Give the size, the age, the crust and the fit of each region of a stage `regions`."""
    yield {
        "region": group["region_name"],
        "area_share": group["region_area"],
        "age_myr": load_places(group)[2],
        "water_km": group["crust_thickness"][:, 0],
        "moho_km": group["moho"],
        "rms_misfit": group["misfit"][:, -1],
        "worst_misfit_percent": 100 * np.fmax.reduce(np.abs(group["predicted"] / group["observed"] - 1), axis=1),
    }


def mask(group: Group) -> Iterator[Columns]:
    """Give the region of each cell, in the form that the setting `mask` takes."""
    number = group["place_region"]
    columns = {"lon": group["place_lon"], "lat": group["place_lat"], "region": group["region_name"][number]}
    yield flat(columns, number >= 0)
