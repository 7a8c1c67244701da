"""The command `forward`."""

import sys
from pathlib import Path

import click

from hpcdisp.cli import values
from hpcdisp.cli.compute import columns_option, earth_option, reference_period_option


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
    type=values.Parsed("modes", values.modes),
    default="0",
    help="Such as 0,1 or 0-3. The default is 0, the fundamental.",
)
@click.option(
    "--periods", type=values.Parsed("seconds", values.numbers), required=True, help="Such as 2,5,10 or 20:100:5."
)
@columns_option("--columns")
@earth_option
@reference_period_option
@click.option("--q", "with_q", is_flag=True, help="Add the column q, as a sphere or a reference period does.")
def forward(
    model: Path,
    waves: list[str],
    modes: list[int],
    periods: list[float],
    columns: str | None,
    earth: str | None,
    reference_period: float | None,
    with_q: bool,
) -> None:
    """Print a model's phase and group velocities as CSV.

    MODEL is a table (thickness, Vp, Vs, density), a model96 file or a MINEOS card. A mode that is not trapped is nan.
    """
    import numpy as np

    from hpcdisp.earth.model import with_physics
    from hpcdisp.formats.models.model_files import read_model
    from hpcdisp.formats.text.csv_tables import write_csv
    from hpcdisp.forward.layered import dispersion

    layers = with_physics(read_model(model, columns=columns), earth, reference_period)
    branches = [(wave, mode) for wave in waves for mode in modes]
    table = {
        "wave": np.repeat([wave for wave, _ in branches], len(periods)),
        "mode": np.repeat([mode for _, mode in branches], len(periods)),
        "period_s": np.tile(periods, len(branches)),
    }
    kinds = {"phase_km_s": "phase", "group_km_s": "group"}
    if with_q or (layers.q_mu is not None and (layers.earth == "spherical" or layers.reference_period)):
        kinds["q"] = "q"
    for column, kind in kinds.items():
        table[column] = np.concatenate([dispersion(layers, periods, *branch, kind) for branch in branches])
    write_csv(sys.stdout, table)
