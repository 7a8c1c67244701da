"""The tutorial as a reader follows it, and its report in a browser."""

import os
import re
import shutil
from itertools import pairwise

import numpy as np
import pytest
from support import BIN, ROOT, columns, hpcdisp, run, table

TITLE = "<img src=x onerror=\"document.title='ran'\"> & <b>bold</b>"
SURVEY = """() => ({
    images: [...document.images].map(image => [image.naturalWidth, image.getBoundingClientRect().toJSON()]),
    overflow: document.documentElement.scrollWidth - window.innerWidth,
})"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/start/tutorial.md").read_text(), re.DOTALL)
    for kind, text in blocks:
        if kind == "sh":
            done = run(["sh", "-e", "-c", text], cwd=folder, env={"PATH": f"{BIN}:{os.environ['PATH']}"})
            assert "warning" not in done.stderr
        else:
            (folder / {"csv": "curve.csv", "text": "start.txt"}[kind]).write_text(text)
    return folder


def test_it_ends_with_a_fit_a_figure_and_wider_error_bars(folder):
    assert table(folder / "result.h5", "iterations")["rms_misfit"][-1] < 1.2
    assert (folder / "result_figures/invert_ensemble.pdf").exists()
    noise, posterior = columns((folder / "profile.csv").read_text()), table(folder / "posterior.h5", "profile")
    assert np.interp(80, posterior["depth_km"], posterior["vs_std_km_s"]) > noise["vs_std_km_s"].max()
    assert np.isfinite(table(folder / "posterior.h5", "lab")["lab_mid_std_km"]).all()
    np.testing.assert_array_equal(table(folder / "job.h5", "profile")["vs_km_s"], noise["vs_km_s"])


def test_the_page_in_a_browser(folder):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    hpcdisp("invert", "curve.csv", "--model", "start.txt", "--title", TITLE, "-o", "page.h5", cwd=folder)
    hpcdisp("report", "page.h5", "--page-only", cwd=folder)
    address, requests, problems = (folder / "page.html").as_uri(), [], []
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: problems.append(message.text))
        page.goto(address)
        assert page.title() == page.inner_text("h1") == TITLE
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 800})
            layout = page.evaluate(SURVEY)
            pixels, boxes = zip(*layout["images"], strict=True)
            assert len(pixels) == 5
            assert min(pixels) > 500
            assert layout["overflow"] <= 0
            assert all(above["bottom"] < below["top"] for above, below in pairwise(boxes))
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not problems
