"""The command `forward`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdisp.cli import values
from hpcdisp.cli.compute import columns_option, earth_option, reference_period_option
from hpcdisp.errors import InputError, warn
from hpcdisp.runtime.progress import say

if TYPE_CHECKING:
    from hpcdisp.earth.model import Model

_HEADINGS = {
    "phase": "phase_km_s",
    "group": "group_km_s",
    "ellipticity": "ellipticity",
    "admittance": "admittance_m_per_pa",
    "compliance": "compliance_per_pa",
    "q": "q",
}


@click.command()
@click.argument("model", type=values.PATH)
@click.option(
    "--wave",
    "waves",
    type=values.Parsed("waves", values.waves),
    default="rayleigh",
    help="rayleigh (the default), love, or both.",
)
@click.option(
    "--modes",
    type=values.Parsed("modes", values.named_modes),
    help="Such as 0,1 or 0-3, or crustal for the wave of the crust under floating ice. The default is 0.",
)
@click.option(
    "--kind",
    "kinds",
    type=values.Parsed("kinds", values.kinds),
    default="phase,group",
    help="Any of phase, group, ellipticity (H/V), admittance and compliance. The default is phase,group.",
)
@click.option(
    "--periods", type=values.Parsed("seconds", values.numbers), required=True, help="Such as 2,5,10 or 20:100:5."
)
@columns_option("--columns")
@earth_option
@reference_period_option
@click.option("--q", "with_q", is_flag=True, help="Add the column q, as a sphere or a reference period does.")
@click.option("--kernels", "with_kernels", is_flag=True, help="Print the derivatives with respect to each layer.")
def forward(
    model: Path,
    waves: list[str],
    modes: list[int | str] | None,
    kinds: list[str],
    periods: list[float],
    columns: str | None,
    earth: str | None,
    reference_period: float | None,
    with_q: bool,
    with_kernels: bool,
) -> None:
    """Print a model's velocities, ellipticity or seafloor response as CSV.

    MODEL is a table (thickness, Vp, Vs, density), a model96 file or a MINEOS card. A mode that is not trapped is nan.
    """
    import numpy as np

    from hpcdisp.earth.model import with_physics
    from hpcdisp.formats.models.model_files import read_model
    from hpcdisp.formats.text.csv_tables import write_csv
    from hpcdisp.forward.explanations import buried_fluid_remark

    if with_q and with_kernels:
        raise InputError("--q has no kernels; give one of the two")
    layers = with_physics(read_model(model, columns=columns), earth, reference_period)
    if modes is None and (remark := buried_fluid_remark(layers, [(w, 0, kind) for w in waves for kind in kinds])):
        warn(remark)
    branches = [(wave, mode) for wave in waves for mode in modes or [0]]
    if with_kernels:
        blocks = [_kernel_rows(layers, periods, *branch, kind) for branch in branches for kind in kinds]
    else:
        is_lossy = layers.q_mu is not None and (layers.earth == "spherical" or layers.reference_period)
        kinds = kinds + ["q"] * bool(with_q or (is_lossy and kinds != ["compliance"]))
        blocks = [_value_rows(layers, periods, *branch, kinds) for branch in branches]
    for number, block in enumerate(blocks):
        arrays = np.broadcast_arrays(*block.values())
        write_csv(sys.stdout, dict(zip(block, map(np.ravel, arrays), strict=True)), header=number == 0)


def _value_rows(model: "Model", periods: list[float], wave: str, mode: int | str, kinds: list[str]) -> dict[str, Any]:
    from hpcdisp import dispersion

    values = {kind: dispersion(model, periods, wave, mode, kind) for kind in kinds}
    _explain(model, periods, wave, mode, values)
    return {"wave": wave, "mode": mode, "period_s": periods} | {_HEADINGS[kind]: values[kind] for kind in kinds}


def _kernel_rows(model: "Model", periods: list[float], wave: str, mode: int | str, kind: str) -> dict[str, Any]:
    """Return columns that broadcast to [period, layer]."""
    import numpy as np

    from hpcdisp import kernels
    from hpcdisp.earth.curve import UNITS

    found = kernels(model, periods, wave, mode, kind)
    _explain(model, periods, wave, mode, {kind: found.velocity})
    table = {"wave": wave, "mode": mode, "kind": kind, "period_s": np.array(periods)[:, None]}
    table |= {"value": found.velocity[:, None], "unit": UNITS[kind]}
    table |= {"layer": np.arange(1, len(model) + 1), "depth_km": model.depth}
    names = ("vs", "vp", "rho", "thickness", "vph", "vsh", "eta")
    return table | {f"d_{name}": values for name in names if (values := getattr(found, name)) is not None}


def _explain(model: "Model", periods: list[float], wave: str, mode: int | str, values: dict[str, Any]) -> None:
    """Say on standard error at which periods a branch is NaN, and why."""
    import numpy as np

    from hpcdisp.forward.explanations import why_missing

    lacking: dict[tuple[str, str], set[float]] = {}
    for kind in (kind for kind in values if kind != "q"):
        subject = "the compliance" if kind == "compliance" else f"{wave.capitalize()} mode {mode}"
        for period in np.array(periods)[np.isnan(values[kind])]:
            lacking.setdefault((subject, why_missing(model, period, wave, mode, kind)), set()).add(period)
    for (subject, reason), found in lacking.items():
        where = f"{len(found)} periods from {min(found):g} to {max(found):g}" if len(found) > 1 else f"{min(found):g}"
        say(f"hpcdisp: note: {subject} is nan at {where} s: {reason}")
