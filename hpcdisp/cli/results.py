"""The commands that show a finished result."""

import sys
from pathlib import Path

import click

from hpcdisp.cli import values


@click.command()
@click.argument("result", type=values.PATH, metavar="OUT.h5")
@click.argument("table")
@click.option("--stage", metavar="NAME", help="The default is the last stage that has the table.")
def export(result: Path, table: str, stage: str | None) -> None:
    """Print a table of a result.

    \b
    profile     Vs against depth, with its deviation and percentiles
    fit         observed and predicted velocities
    curve       the data, in the input format
    surf96      the data as SURF96
    model       the final model, in the input format
    model96     the final model as model96
    members     Vs of every realisation
    iterations  misfit and step length
    tradeoff    misfit and roughness against damping
    resolution  the resolution matrix
    failures    failed tasks and their reasons
    """
    from hpcdisp.report.export import export_table

    export_table(result, table, stage, sys.stdout)


@click.command()
@click.argument("result", type=values.PATH, metavar="OUT.h5")
@click.option("-o", "--output", type=values.PATH, metavar="PAGE.html", help="The default is OUT.html.")
@click.option("--force", is_flag=True, help="Replace a file that is not an earlier report.")
def report(result: Path, output: Path | None, force: bool) -> None:
    """Write one self-contained HTML page, and its figures as PNG and PDF in the folder PAGE_figures."""
    from hpcdisp.report.page import write_report
    from hpcdisp.runtime.progress import say

    page, folder = write_report(result, output, force)
    say(f"wrote {page}, and its figures in {folder}")
