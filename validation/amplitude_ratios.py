"""Compares ellipticity and the seafloor's response with other programs, and inverts two published sets of them."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import DATA, print_table, rms

import hpcdisp

KINDS = ["phase", "group", "ellipticity", "admittance"]
# The sample gives no errors. These are the noise about its true model, to one digit.
SEIS_FILO_ERRORS = dict(zip(KINDS, [0.02, 0.02, 0.02, 2e-8], strict=True))
SEIS_FILO_DEPTHS = [(2, 7), (7, 17), (17, np.inf)]
# The thickness of the ice at Concordia in km, and the periods in s at which its H/V is listed.
ICE, SHOWN = 3.11, [2, 4, 6, 10, 20, 60]


def seafloor_tables() -> None:
    folder, rows = DATA / "seafloor_response", []
    compliance, admittance = (pd.read_csv(folder / f"{kind}.csv") for kind in ("compliance", "admittance"))
    compliance["period_s"] = 1 / compliance.frequency_hz
    for kind, table, peer in (("compliance", compliance, "tiskitpy"), ("admittance", admittance, "disba's velocities")):
        rows.append([f"{kind}, from {peer}"])
        for name, part in table.groupby("model", sort=True):
            found = hpcdisp.dispersion(hpcdisp.read_model(folder / f"{name}.txt"), part.period_s, kind=kind)
            rows[-1].append(f"{np.abs(found / part.filter(like=kind).iloc[:, 0] - 1).max():.0e}")
    print_table(["largest relative difference", "ocean crust", "half-space", "soft sediment"], *rows)


def seis_filo() -> None:
    true = hpcdisp.read_model(DATA / "seis_filo_obs/true.txt")
    curve = hpcdisp.read_curve(DATA / "seis_filo_obs/disper_obs.txt")
    curve = replace(curve, error=[SEIS_FILO_ERRORS[kind] for kind in curve.kind])
    differences = [
        rms(curve.value[rows] - hpcdisp.dispersion(true, curve.period[rows], kind=kind)) * unit
        for kind, unit in zip(KINDS, [1, 1, 1, 1e6], strict=True)
        for rows in [curve.kind == kind]
    ]
    print_table(
        ["SEIS_FILO's sample", "phase (km/s)", "group (km/s)", "H/V", "admittance (km/GPa)"],
        ["RMS difference from its true model", *(f"{value:.3f}" for value in differences)],
    )
    change = np.array([1, 1.1, 0.92, 0.95])
    start, rows = replace(true, vp=change * true.vp, vs=change * true.vs), []
    parameters = [{"quantity": "vs", "where": list(depths), "change": 0.8} for depths in SEIS_FILO_DEPTHS]
    for name, kinds in (("velocities", KINDS[:2]), ("H/V and admittance", KINDS[2:]), ("all four", KINDS)):
        part = pd.DataFrame(vars(curve))[np.isin(curve.kind, kinds)].rename(columns={"velocity": "value"})
        result = hpcdisp.invert_curve(
            part, start, "gridsearch", parameter=parameters, vp_scaling=1, rho_scaling=0, realisations=0
        )
        found = result.table("parameters")
        rows.append([name, *(f"{mean:.2f} ± {std:.2f}" for mean, std in zip(found["mean"], found["std"], strict=True))])
    print_table(["Vs from (km/s)", "2-7 km", "7-17 km", "below"], ["the truth", "3.00", "4.00", "4.60"], *rows)


def with_water(model: hpcdisp.Model, thickness: float) -> hpcdisp.Model:
    """Return the model with a layer of fresh water of this thickness in km under its ice."""
    water = {"thickness": thickness, "vp": 1.45, "vs": 0, "rho": 1}
    columns = {name: np.insert(getattr(model, name), 1, value) for name, value in water.items()}
    return hpcdisp.Model(**columns, earth=model.earth)


def concordia() -> None:
    folder, rows = DATA / "concordia_ellipticity", []
    curve = hpcdisp.read_curve(folder / "CCD_complete.ell", columns="period_s,log10_hv,error", mode="crustal")
    dry = hpcdisp.read_model(folder / "CCD_crust_litho1.0.d")
    for name, water in (("no water", 0), ("10 m of water", 0.01), ("100 m of water", 0.1)):
        start = with_water(dry, water) if water else dry
        result = hpcdisp.invert_curve(curve, start, "lm", basis="layers", fixed=[(0, ICE + water)], realisations=0)
        misfit, fit = result.table("iterations").rms_misfit, result.table("fit")
        shown = np.interp(SHOWN, fit.period_s, fit.predicted)
        vs = result.model().vs[1 + bool(water) :][[1, 4]]
        rows.append([name, *(f"{value:.2f}" for value in (*misfit.iloc[[0, -1]], *vs, *shown))])
    observed = (f"{value:.2f}" for value in np.interp(SHOWN, curve.period, curve.value))
    header = ["Concordia", "misfit at the start", "at the end", "Vs of the upper crust", "Vs under the Moho"]
    print_table(
        [*header, "H/V at 2 s", "4 s", "6 s", "10 s", "20 s", "60 s"], ["observed", *[""] * 4, *observed], *rows
    )


if __name__ == "__main__":
    # The sample has no errors, and a poor fit shows in the tables.
    warnings.simplefilter("ignore", hpcdisp.InputWarning)
    seafloor_tables()
    seis_filo()
    concordia()
