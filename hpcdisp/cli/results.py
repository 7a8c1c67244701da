"""The commands that show a finished result."""

from collections.abc import Sequence
from pathlib import Path

import click

from hpcdisp.cli import values
from hpcdisp.errors import InputError, warn


@click.command()
@click.argument("result", type=values.PATH, metavar="OUT.h5")
@click.argument("table")
@click.option("--stage", metavar="NAME", help="The default is the last stage that has the table.")
@click.option("-o", "--output", type=values.PATH, metavar="FILE", help="Write to a file, as netcdf must.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option("--depth-step", type=float, default=5.0, show_default=True, metavar="KM", help="Of netcdf.")
def export(result: Path, table: str, stage: str | None, output: Path | None, force: bool, depth_step: float) -> None:
    """Print a table of a result.

    \b
    profile     Vs against depth, with its deviation and percentiles
    fit         observed and predicted velocities
    curve       the data, in the input format
    surf96      the data as SURF96
    model       the final model, in the input format
    model96     the final model as model96
    card        the final model as a MINEOS card
    lab         the depth of the LAB
    members     Vs of every realisation
    iterations  misfit and step length
    tradeoff    misfit and roughness against damping
    resolution  the resolution matrix
    failures    failed tasks and their reasons

    \b
    The other methods have no tradeoff, and add:
    lm, svd, tv  parameters, azimuthal, projection, depth_limits
    a search     parameters, marginals, covariance, samples

    \b
    A grid has profile, fit, lab, parameters, azimuthal and failures, and:
    map         the maps' values in its cells
    cells       misfit, water depth, Moho and age of each cell
    netcdf      the 3-D model, for xarray and GMT

    \b
    Other stages:
    calibrate   coverage
    tomography  map, knots, paths, summary, checkerboards
    lab         lab, lab_members, ages, isotherms, age_profiles
    regions     regions, mask, profile, fit, lab

    \b
    A measurement has curve, surf96 and failures, and:
    paths         the velocity of each station pair
    picks         every pick, with its verdict
    rejections    all that was left out, and why
    events        the selected earthquakes
    offsets       between the curves of a merge
    pairs         distance and days of each correlation
    correlations  their samples
    sac           correlations or synthetic records, into the folder -o
    """
    from hpcdisp.results import export as exports

    if output is not None and output.exists():
        if not (output.is_dir() if table == exports.SAC else output.is_file()) or output.resolve() == result.resolve():
            raise InputError(
                f"{output} cannot take the table; name another {'folder' if table == exports.SAC else 'file'}"
            )
        if not force and (output.is_file() or any(output.iterdir())):
            raise InputError(f"{output} exists; pass --force to replace it")
    _warn_if_outdated(result)
    exports.export(result, table, stage, output, depth_step)


@click.command()
@click.argument("result", type=values.PATH, metavar="OUT.h5")
@click.option("-o", "--output", type=values.PATH, metavar="PAGE.html", help="The default is OUT.html.")
@click.option("--force", is_flag=True, help="Replace a file that is not an earlier report.")
@click.option("--page-only", is_flag=True, help="Write no PNG and PDF files, which takes half the time.")
@click.option("--depths", type=values.Parsed("km", values.depths), help="Of a grid's slices, such as 50,100.")
@click.option(
    "--section",
    "sections",
    type=values.Parsed("lon,lat,lon,lat", values.section),
    multiple=True,
    help="The ends of a section through a grid. May be repeated.",
)
def report(
    result: Path,
    output: Path | None,
    force: bool,
    page_only: bool,
    depths: list[float] | None,
    sections: tuple[list[float], ...],
) -> None:
    """Write one self-contained HTML page, and its figures as PNG and PDF in the folder PAGE_figures."""
    report_on(result, output, force, depths or (), sections, files=not page_only)


def report_on(
    result: Path,
    output: Path | None,
    force: bool,
    depths: Sequence[float] = (),
    sections: Sequence[Sequence[float]] = (),
    *,
    files: bool = True,
) -> None:
    from hpcdisp.report.inversion.grid_section import Views
    from hpcdisp.report.page import write_report
    from hpcdisp.runtime.progress import say

    _warn_if_outdated(result)
    page, folder = write_report(result, output, force, Views(depths, sections), files)
    say(f"wrote {page}" + f", and its figures in {folder}" * files)


def _warn_if_outdated(result: Path) -> None:
    from hpcdisp.runtime.workspace import Workspace

    if result.is_file() and Workspace(result).holds_work():
        warn(f"a later run on {result} has not finished; this is the earlier result")
