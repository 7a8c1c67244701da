"""The command that fetches events and records from an FDSN data centre."""

from pathlib import Path
from typing import Any

import click

from hpcdisp.cli import values
from hpcdisp.download import request
from hpcdisp.errors import InputError

_CODES = values.Parsed("codes", request.codes)
_DATE = values.Parsed("date", request.moment)
_EVENT_OPTIONS = ("event_service", "magnitude", "depth", "distance", "back_azimuths")


class _Terse(click.Command):
    """A command that refuses a bad option in one line, like any other bad input."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            raise InputError(error.format_message()) from None


def _span(least: float, most: float) -> values.Parsed:
    return values.Parsed("from:to", lambda text: request.span(text, least, most))


@click.command(cls=_Terse)
@click.argument("folder", type=values.PATH)
@click.option("--service", required=True, metavar="NAME_OR_URL", help="The data centre: ObsPy's name for it, or a URL.")
@click.option("--network", type=_CODES, required=True, help="Codes may be lists with commas, and hold * and ?.")
@click.option("--station", type=_CODES, help="[default: *]")
@click.option("--location", type=values.Parsed("codes", lambda text: request.codes(text or "--")), help="[default: *]")
@click.option("--channel", type=_CODES, help="[default: LHZ]")
@click.option("--box", type=values.Parsed("w,e,s,n", request.box), help="Of the stations. It may cross the date line.")
@click.option("--start", type=_DATE, required=True, help="In UTC, such as 2020-03-01 or 2020-03-01T12:00.")
@click.option("--end", type=_DATE, required=True, help="Not included: a date alone is the midnight that begins it.")
@click.option("--event-service", metavar="NAME_OR_URL", help="The default is --service.")
@click.option("--magnitude", type=_span(-10, 10), help="[default: 5.7:10]")
@click.option("--depth", type=_span(-10, 1000), help="In km.  [default: 0:100]")
@click.option("--distance", type=_span(0, 180), help="In degrees from the stations' centre.  [default: 20:150]")
@click.option(
    "--back-azimuth",
    "back_azimuths",
    type=values.Parsed("from:to", request.sector),
    multiple=True,
    help="Clockwise at the stations' centre, such as 330:30. May be repeated.",
)
@click.option("--continuous", is_flag=True, help="Fetch whole UTC days instead of events.")
@click.option("--timeout", type=float, metavar="SECONDS", help="How long a server may be silent.  [default: 120]")
@click.option("--dry-run", is_flag=True, help="Print the events or days as CSV, and write nothing.")
def download(folder: Path, dry_run: bool, **options: Any) -> int:
    """Fetch stations, events and records from an FDSN data centre.

    The same command again fetches only what is missing. For restricted data, set HPCDISP_FDSN_USER and
    HPCDISP_FDSN_PASSWORD.
    """
    given = {key: value for key, value in options.items() if value not in (None, ())}
    if given["continuous"] and (unused := [key for key in _EVENT_OPTIONS if key in given]):
        raise InputError(f"--continuous fetches no events, so drop --{unused[0].replace('_', '-').removesuffix('s')}")
    wanted = request.Request(**given)

    from hpcdisp.download import study

    return study.download(folder, wanted, dry_run)
