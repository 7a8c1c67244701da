"""The commands that write a user's input files: `convert` and `init`."""

import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from hpcdisp.cli import values
from hpcdisp.cli.compute import label_options
from hpcdisp.errors import InputError

_MODELS = {"model": "table", "model96": "model96", "card": "card", "geopsy": "geopsy"}
_CURVES = ("curve", "surf96", "dinver")
STUDIES = ("curve", "anisotropy", "search", "earthquakes", "noise", "grid", "tomography", "regions")

_output = click.option("-o", "--output", type=values.PATH, metavar="FILE", help="The default is standard output.")
_force = click.option("--force", is_flag=True, help="Replace that file if it exists.")


@click.command()
@click.argument("file", type=values.PATH)
@click.option("--to", type=click.Choice([*_MODELS, *_CURVES], case_sensitive=False), required=True, metavar="FORMAT")
@label_options
@_output
@_force
def convert(file: Path, to: str, output: Path | None, force: bool, columns: str | None, **labels: Any) -> None:
    """Write a model or a curve in another format.

    \b
    For a model, FORMAT is model (a table), model96, card (MINEOS) or geopsy.
    For a curve, it is curve (a table), surf96 or dinver.

    The format of FILE is told from its content. --wave, --mode and --kind also choose among its data.
    """
    from hpcdisp.formats.curves.curve_files import choose_curve, format_curve
    from hpcdisp.formats.models.model_files import format_model_as, read_model

    if to in _CURVES:
        _write(format_curve(choose_curve(file, labels, columns), to), output, force)
    elif any(value is not None for value in labels.values()):
        raise InputError("--wave, --mode and --kind are for curves")
    else:
        _write(format_model_as(read_model(file, columns=columns), _MODELS[to]), output, force)


@click.command()
@click.argument("study", type=click.Choice(STUDIES, case_sensitive=False), metavar="STUDY")
@_output
@_force
def init(study: str, output: Path | None, force: bool) -> None:
    """Write a commented job file, to be edited and given to `run`.

    \b
    curve        Vs from a dispersion curve
    anisotropy   Vs and radial anisotropy from Love and Rayleigh waves
    search       a posterior by the Neighbourhood Algorithm
    earthquakes  from records on an array to Vs
    noise        from continuous records to Vs
    grid         a 3-D model from velocity maps
    tomography   from paths to maps, a 3-D model and the LAB
    regions      mean curves and profiles of tectonic regions
    """
    _write((files("hpcdisp.cli") / "studies" / f"{study}.toml").read_text(encoding="utf-8"), output, force)


def _write(text: str, output: Path | None, force: bool) -> None:
    from hpcdisp.runtime.files import atomic
    from hpcdisp.runtime.status import OutputError

    if output is None:
        sys.stdout.write(text)
        return
    if output.exists() and not (force and output.is_file()):
        raise InputError(
            f"{output} exists; {'pass --force to replace it' if output.is_file() else 'name a plain file'}"
        )
    try:
        with atomic(output) as stream:
            stream.write(text.encode())
    except OSError as error:
        raise OutputError(f"cannot write {output}: {error.strerror}") from None
