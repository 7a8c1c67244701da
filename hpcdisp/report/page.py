"""The HTML page: one file, with its figures inside it, no script and nothing to fetch."""

import base64
import io
import json
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.style

from hpcdisp.errors import InputError
from hpcdisp.report import style
from hpcdisp.report.inversion.curve_section import inversion_section
from hpcdisp.report.inversion.ensemble_sections import calibration_section, comparison_section
from hpcdisp.report.inversion.grid_section import Views, grid_section
from hpcdisp.report.inversion.profile_figures import fit_section
from hpcdisp.report.inversion.regions_section import regions_section
from hpcdisp.report.maps.lab_section import lab_section
from hpcdisp.report.maps.tomography_section import tomography_section
from hpcdisp.report.measuring.curve_sections import average_section, merge_section
from hpcdisp.report.measuring.earthquake_section import earthquake_section
from hpcdisp.report.measuring.noise_sections import correlate_section, noise_section
from hpcdisp.report.style import Plate, Section
from hpcdisp.results.result_files import stages_of
from hpcdisp.results.stored import load_model
from hpcdisp.runtime.files import atomic
from hpcdisp.runtime.records import count_failures, stored_failures
from hpcdisp.runtime.status import OutputError
from hpcdisp.runtime.store import Group, open_result

_SIGNATURE = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta name="generator" content="hpcdisp">'
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem; }
th { text-align: left; vertical-align: top; padding-right: 1.5rem; font-weight: 600; overflow-wrap: normal; }
figure { margin: 2rem 0; }
img { width: 100%; }
figcaption { font-size: 0.9rem; color: #444; }
.note { background: #fff4dc; border-left: 4px solid #e69f00; padding: 0.4rem 0.8rem; }
"""
_PAGE_DPI, _PRINT_DPI = 170, 300
_FAILURES_SHOWN = 10


def write_report(result: Path, page: Path | None, force: bool, views: Views, files: bool) -> tuple[Path, Path]:
    """Returns the page, and the folder that has the figures if `files` are wanted."""
    with open_result(result) as root, matplotlib.style.context(["default", style.RC]):
        page = page or result.with_suffix(".html")
        _check_page(page, result, force)
        folder = page.with_name(f"{page.stem}_figures")
        title = escape(root.attribute("title") or result.name)
        parts = [_SIGNATURE, '<meta name="viewport" content="width=device-width, initial-scale=1">']
        parts += [f"<title>{title}</title>", f"<style>{_STYLE}</style>", "</head>", "<body>", f"<h1>{title}</h1>"]
        try:
            if files:
                folder.mkdir(exist_ok=True)
            for group, settings in zip(stages_of(root), root.json("job")["stage"], strict=True):
                notes = ["The data are synthetic."] * group.attribute("synthetic", 0) + list(_failure_notes(group))
                parts += _parts(_section(root, group, settings, views), notes, folder / group.name, files)
                shown = ((key, json.dumps(value, ensure_ascii=False)) for key, value in settings.items())
                parts += [f"<details><summary>Settings</summary>{_table(shown)}</details>"]
            if comparison := comparison_section(stages_of(root)):
                parts += _parts(comparison, [], folder / "all", files)
            parts += ["<h2>Provenance</h2>", _table(_provenance(root)), "</body>", "</html>", ""]
            with atomic(page) as stream:
                stream.write("\n".join(parts).encode(errors="replace"))
        except OSError as error:
            raise OutputError(f"cannot write the report {page}: {error.strerror}") from None
    return page, folder


def _parts(section: Section, first_notes: list[str], stem: Path, files: bool) -> list[str]:
    notes = [f'<p class="note">{escape(note)}</p>' for note in (*first_notes, *section.notes)]
    plates = [_plate(plate, stem.with_name(f"{stem.name}_{plate.name}"), files) for plate in section.plates]
    return [f"<h2>{escape(section.heading)}</h2>", *notes, _table(section.facts.items()), *plates]


def _check_page(page: Path, result: Path, force: bool) -> None:
    if not page.parent.is_dir():
        raise InputError(f"the folder {page.parent} of the report does not exist")
    if not page.exists():
        return
    if not page.is_file() or page.samefile(result):
        raise InputError(f"{page} cannot take the report; name an HTML file")
    with page.open("rb") as stream:
        if not force and stream.read(len(_SIGNATURE)) != _SIGNATURE.encode():
            raise InputError(f"{page} exists and is not a report of hpcdisp; pass --force to replace it")


def _section(root: Group, group: Group, settings: dict[str, Any], views: Views) -> Section:
    source = group
    while source.attribute("source"):
        source = root.group(source.attribute("source"))
    truth = load_model(source) if source.attribute("kind") in ("synthetic", "waveforms") else None
    match group.attribute("kind"):
        case "grid":
            return grid_section(group, settings, views)
        case "array" | "two-station":
            return earthquake_section(group, settings, truth)
        case "correlate":
            return correlate_section(group)
        case "noise":
            return noise_section(group, truth)
        case "merge":
            return merge_section(group, truth)
        case "tomography":
            return tomography_section(group, settings)
        case "lab":
            return lab_section(group, settings)
        case "regions":
            return regions_section(group, settings)
        case "calibrate":
            return calibration_section(group)
        case "average":
            return average_section(group)
        case "invert" if "parameter_depth" in group:
            return fit_section(group, settings, source if truth else None)
        case "invert":
            return inversion_section(group, settings, truth)
        case "synthetic":
            noise = "with Gaussian noise of their errors" if settings["noise"] else "with no noise added"
            data = f"{group.shape('observed')[0]} velocities computed from {settings['model']}, {noise}"
        case _:
            made = " and ".join(f"{count} {name}" for name, count in group.json("tasks").items())
            data = f"noisy traces of {made} at {group.shape('station_name')[0]} stations, from {settings['model']}"
    return Section(f"Synthetic data ({group.name})", {"Data": data})


def _failure_notes(group: Group) -> Iterator[str]:
    for name, total in group.json("tasks").items():
        if failed := count_failures(group, name):
            reasons = "; ".join(f"{task}: {reason}" for task, reason in stored_failures(group, name, _FAILURES_SHOWN))
            more = "; `hpcdisp export` has the whole table `failures`" if failed > _FAILURES_SHOWN else ""
            yield f"{failed} of the {total} tasks of {name} failed. {reasons}{more}."


def _provenance(root: Group) -> Iterator[tuple[str, str]]:
    versions = {name: root.attribute(f"{name.lower()}_version") for name in ("hpcdisp", "NumPy", "SciPy", "ObsPy")}
    yield "Software", ", ".join(f"{name} {version}" for name, version in versions.items() if version)
    yield (
        "Core",
        f"{root.attribute('instruction_set')}, {root.attribute('compiler')} {root.attribute('compiler_flags')}",
    )
    yield "Seed", str(root.attribute("seed"))
    for name, checksum in root.json("input_sha256").items():
        yield "Input", f"{name} (SHA-256 {checksum})"


def _table(rows: Iterable[tuple[str, str]]) -> str:
    cells = "\n".join(f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in rows)
    return f"<table>\n{cells}\n</table>"


def _plate(plate: Plate, stem: Path, files: bool) -> str:
    # With a layout engine, every file would find the layout again and be drawn twice.
    if engine := plate.figure.get_layout_engine():
        engine.execute(plate.figure)
    plate.figure.set_layout_engine(None)
    image = io.BytesIO()
    plate.figure.savefig(image, format="png", dpi=_PAGE_DPI)
    if files:
        plate.figure.savefig(f"{stem}.png", dpi=_PRINT_DPI)
        plate.figure.savefig(f"{stem}.pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    caption = f"{escape(plate.caption)} (<code>{escape(stem.name)}</code>)"
    return f'<figure>\n<img alt="{escape(plate.name)}" src="{source}">\n<figcaption>{caption}</figcaption>\n</figure>'
