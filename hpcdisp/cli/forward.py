"""The command `forward`."""

import sys
from pathlib import Path

import click

from hpcdisp.cli import values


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
@click.option("--earth", metavar="flat|flattened", help="The default is what the model's file declares, else flat.")
def forward(model: Path, waves: list[str], modes: list[int], periods: list[float], earth: str | None) -> None:
    """Print a model's phase and group velocities as CSV.

    MODEL is a table (thickness, Vp, Vs, density) or a model96 file. A mode that is not trapped is nan.
    """
    import numpy as np

    from hpcdisp.formats.models import read_model
    from hpcdisp.formats.table import write_csv
    from hpcdisp.forward.layered import dispersion

    layers = read_model(model)
    branches = [(wave, mode) for wave in waves for mode in modes]
    columns = {
        "wave": np.repeat([wave for wave, _ in branches], len(periods)),
        "mode": np.repeat([mode for _, mode in branches], len(periods)),
        "period_s": np.tile(periods, len(branches)),
    }
    for kind in ("phase", "group"):
        columns[f"{kind}_km_s"] = np.concatenate([dispersion(layers, periods, *b, kind, earth) for b in branches])
    write_csv(sys.stdout, columns)
