"""The HTML page: one file, with its figures inside it, no script and nothing to fetch."""

import base64
import io
import json
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from hpcdisp.errors import InputError
from hpcdisp.report.inversion.ensemble_sections import comparison_section
from hpcdisp.report.plates import Plate, ReportedStage, Section
from hpcdisp.report.sections import stage_sections
from hpcdisp.report.style import SCREEN_DPI, capitalised, report_style
from hpcdisp.results.inversion.volume import GridCuts
from hpcdisp.results.result_files import stages_of
from hpcdisp.results.view import view_of
from hpcdisp.runtime.files import atomic
from hpcdisp.runtime.records import count_failures, stored_failures
from hpcdisp.runtime.status import OutputError
from hpcdisp.runtime.store import Group

_SIGNATURE = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta name="generator" content="hpcdisp">'
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem; }
th { text-align: left; vertical-align: top; padding-right: 1.5rem; font-weight: 600; overflow-wrap: normal; }
td { white-space: pre-line; }
figure { margin: 2rem 0; }
img { width: 100%; }
figcaption { font-size: 0.9rem; color: #444; }
.note { background: #fff4dc; border-left: 4px solid #e69f00; padding: 0.4rem 0.8rem; }
"""
_PRINT_DPI = 300
_FAILURES_SHOWN = 10


def figure_folder(page: Path) -> Path:
    """Return the folder that takes a page's figures as PNG and PDF."""
    return page.with_name(f"{page.stem}_figures")


def write_report(root: Group, result: Path | None, page: Path, cuts: GridCuts, *, force: bool, files: bool) -> None:
    """Write the page of an open result, and with `files` its figures too. `result` is its file, if it has one."""
    _check_page(page, result, force)
    folder = figure_folder(page) if files else None
    title = escape(root.attribute("title") or (result.name if result else page.stem))
    parts = [_SIGNATURE, '<meta name="viewport" content="width=device-width, initial-scale=1">']
    parts += [f"<title>{title}</title>", f"<style>{_STYLE}</style>", "</head>", "<body>", f"<h1>{title}</h1>"]
    try:
        if folder:
            folder.mkdir(exist_ok=True)
        for stage, section in stage_sections(root, cuts):
            parts += _stage_html(stage, section, folder)
        if comparison := comparison_section(stages_of(root)):
            parts.append(f"<h2>{escape(comparison.heading)}</h2>")
            parts += [_figure_html(plate, "all", folder) for plate in comparison.plates]
        parts += ["<h2>Provenance</h2>", _table(_provenance(root)), "</body>", "</html>", ""]
        with atomic(page) as stream:
            stream.write("\n".join(parts).encode(errors="replace"))
    except OSError as error:
        raise OutputError(f"cannot write the report {page}: {error.strerror}") from None


def _check_page(page: Path, result: Path | None, force: bool) -> None:
    if not page.parent.is_dir():
        raise InputError(f"the folder {page.parent} of the report does not exist")
    if not page.exists():
        return
    if not page.is_file() or (result and page.samefile(result)):
        raise InputError(f"{page} cannot take the report; name an HTML file")
    with page.open("rb") as stream:
        if not force and stream.read(len(_SIGNATURE)) != _SIGNATURE.encode():
            raise InputError(f"{page} exists and is not a report of hpcdisp; pass --force to replace it")


def _stage_html(stage: ReportedStage, section: Section, folder: Path | None) -> Iterator[str]:
    group, facts = stage.group, section.facts
    yield f"<h2>{escape(section.heading)} ({escape(group.name)})</h2>"
    yield from (f'<p class="note">{escape(note)}</p>' for note in _notes(group))
    if summary := view_of(group).summary(group):
        facts = facts | {"Summary": "\n".join(summary)}
    yield _table(facts.items())
    yield from (_figure_html(plate, group.name, folder) for plate in section.plates)
    settings = ((key, json.dumps(value, ensure_ascii=False)) for key, value in stage.settings.items())
    yield f"<details><summary>Settings</summary>{_table(settings)}</details>"


def _notes(group: Group) -> Iterator[str]:
    """Give what a reader must know before trusting a stage's figures."""
    if group.attribute("synthetic"):
        yield "The data are synthetic."
    for name, total in group.json("tasks").items():
        if failed := count_failures(group, name):
            reasons = "; ".join(f"{task}: {reason}" for task, reason in stored_failures(group, name, _FAILURES_SHOWN))
            more = "; `hpcdisp export` has the whole table `failures`" if failed > _FAILURES_SHOWN else ""
            yield f"{failed} of the {total} tasks of {name} failed. {reasons}{more}."
    yield from (f"{capitalised(remark)}." for remark in view_of(group).remarks(group))


def _provenance(root: Group) -> Iterator[tuple[str, str]]:
    versions = {name: root.attribute(f"{name.lower()}_version") for name in ("hpcdisp", "NumPy", "SciPy", "ObsPy")}
    yield "Software", ", ".join(f"{name} {version}" for name, version in versions.items() if version)
    compiler = f"{root.attribute('compiler')} {root.attribute('compiler_flags')}"
    yield "Core", f"{root.attribute('instruction_set')}, {compiler}"
    yield "Seed", str(root.attribute("seed"))
    for name, checksum in root.json("input_sha256").items():
        yield "Input", f"{name} (SHA-256 {checksum})"


def _table(rows: Iterable[tuple[str, str]]) -> str:
    cells = "\n".join(f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in rows)
    return f"<table>\n{cells}\n</table>"


def _figure_html(plate: Plate, prefix: str, folder: Path | None) -> str:
    """Draw a plate and return it as HTML. With a folder, also save it there as PNG and PDF."""
    stem, image = f"{prefix}_{plate.file_name or plate.name}", io.BytesIO()
    with report_style():
        figure = plate.draw()
        # With a layout engine, every file would find the layout again and be drawn twice.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(image, format="png", dpi=SCREEN_DPI)
        if folder:
            figure.savefig(folder / f"{stem}.png", dpi=_PRINT_DPI)
            figure.savefig(folder / f"{stem}.pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    caption = f"{escape(plate.caption)} (<code>{escape(stem)}</code>)"
    return f'<figure>\n<img alt="{escape(plate.name)}" src="{source}">\n<figcaption>{caption}</figcaption>\n</figure>'
