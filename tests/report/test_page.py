"""The HTML page and its figures."""

import base64
import io
import re
from pathlib import Path

from matplotlib.image import imread
from support import figures, hpcdisp, refusal

FIGURES = ["ensemble", "fit", "kernels", "resolution", "tradeoff"]


def test_the_page_stands_alone_and_each_figure_is_a_png_and_a_pdf(demo, tmp_path):
    hpcdisp("report", demo, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == len(FIGURES)
    for source in sources:
        assert imread(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))).std() > 0.02
    assert "The data are synthetic." in page
    for name in FIGURES:
        assert imread(tmp_path / f"page_figures/invert_{name}.png").shape[1] == 2130
        pdf = (tmp_path / f"page_figures/invert_{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


def test_the_barest_result_and_a_hostile_title(small):
    Path("start.txt").write_text("0 8 4.4 3.3\n")
    Path("curve.csv").write_text("SURF96 R C X 0 20 3.9 0.02\nSURF96 L U X 0 20 4.2 0.02\n")
    hpcdisp(*small, "--realisations", 0, "--title", "<script>alert(1)</script>", "-o", "a.h5")
    assert figures("a.h5")
    assert not Path("a_figures").exists()
    page = Path("a.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "1 of 2 data have no trapped mode" in page


def test_a_page_that_is_not_ours_is_kept(demo, tmp_path):
    (tmp_path / "mine.html").write_text("my notes")
    assert "--force" in refusal("report", demo, "-o", tmp_path / "mine.html")
    refusal("report", demo, "-o", demo, "--force")
    assert (tmp_path / "mine.html").read_text() == "my notes"
