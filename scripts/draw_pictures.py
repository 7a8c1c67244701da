"""Runs the code on pages of the documentation as a reader would, and saves the picture that opens each how-to.

    python scripts/draw_pictures.py [PAGE.md ...] [--pictures FOLDER] [--work FOLDER]

A page runs in an empty folder that holds a copy of inputs/, and its code blocks run from top to bottom:

- A `python` block runs in a namespace that the page's blocks share, and an `sh` block runs in a shell.
- A block whose introduction says "Save this as `NAME`" is written to that file.
- Other blocks are only for reading.

A page may end with a section "The data for this page", which makes its input files and therefore runs first.
The picture is the first Matplotlib figure that the page's code calls `figure`. A warning counts as a failure.
"""

import argparse
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

import hpcdisp

ROOT = Path(__file__).resolve().parents[1]
HOW_TO = ROOT / "docs/how-to"
DATA_SECTION = "## The data for this page"
BLOCK = re.compile(r"(?P<introduction>.*?)^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.DOTALL | re.MULTILINE)
WIDTH_IN_PIXELS = 1100


def run_page(page: Path, folder: Path) -> Figure | None:
    """Run the page's blocks in the folder, and return its picture if it draws one."""
    body, _, data_section = page.read_text().partition(DATA_SECTION)
    shutil.copytree(ROOT / "inputs", folder / "inputs", dirs_exist_ok=True)
    picture = None
    with chdir(folder), warnings.catch_warnings(action="error", category=hpcdisp.InputWarning):
        for part in (data_section, body):
            # The reader's first lines must run without the names that the data section defines.
            namespace: dict[str, Any] = {}
            for block in BLOCK.finditer(part):
                if file_name := re.search(r"Save this as `(.+?)`", block["introduction"]):
                    Path(file_name[1]).write_text(block["code"])
                elif block["language"] == "python":
                    exec(compile(block["code"], f"a block of {page.name}", "exec"), namespace)
                elif block["language"] == "sh":
                    run_shell(block["code"])
                picture = picture or namespace.get("figure")
    return picture


def run_shell(commands: str) -> None:
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "-e", "-c", commands], env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode or "warning" in done.stderr:
        sys.exit(f"These commands failed or gave a warning:\n{commands}\n{done.stderr}")


def save_small(figure: Figure, path: Path) -> None:
    """Save the figure with a palette of colours, which makes the file a third as large."""
    full_colour = io.BytesIO()
    figure.savefig(full_colour, format="png", dpi=min(130, WIDTH_IN_PIXELS / figure.get_figwidth()))
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(full_colour).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="the default is every how-to")
    parser.add_argument("--pictures", type=Path, default=HOW_TO / "pictures", help="where the pictures go")
    parser.add_argument("--work", type=Path, help="a folder in which the pages' files are kept")
    options = parser.parse_args()
    matplotlib.use("agg")
    for page in options.pages or sorted(HOW_TO.glob("*.md")):
        with tempfile.TemporaryDirectory() as temporary:
            if picture := run_page(page, (options.work or Path(temporary)) / page.stem):
                save_small(picture, options.pictures / f"{page.stem}.png")


if __name__ == "__main__":
    main()
