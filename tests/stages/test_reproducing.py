"""What a result says of its making, `verify` and `check`."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DEMO, hpcdisp, refusal

from hpcdisp import __version__
from hpcdisp.forward import core


def test_the_result_holds_its_provenance(demo):
    with h5py.File(demo) as file:
        attributes = dict(file.attrs)
    stage = json.loads(attributes["job"])["stage"][1]
    assert (stage["iterations"], stage["density"], attributes["seed"]) == (30, "brocher", 1)
    assert json.loads(attributes["input_sha256"]) == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (DEMO.with_name(f"east_pacific_rise_{name}.txt") for name in ("start", "true"))
    }
    assert (attributes["hpcdisp_version"], attributes["numpy_version"]) == (__version__, np.__version__)
    assert attributes["instruction_set"] == core.build_info()["instruction_set"]
    assert re.match(r"gfortran \d+", attributes["compiler"])
    assert "-O3" in attributes["compiler_flags"]


def test_a_larger_ensemble_keeps_the_first_members(small):
    hpcdisp(*small, "--realisations", 100, "-o", "100.h5")
    hpcdisp(*small, "--realisations", 1000, "-o", "1000.h5", ranks=2)
    with h5py.File("100.h5") as few, h5py.File("1000.h5") as many:
        for name in ("member_vs", "member_observed", "member_predicted"):
            np.testing.assert_array_equal(few["invert"][name], many["invert"][name][:100])
        assert len(np.unique(many["invert/member_vs"][:, 2])) == 1000


def test_verify_needs_only_the_result(demo):
    text = hpcdisp("verify", demo).stdout
    assert "invert realisations, 20 of 100 tasks: identical" in text
    assert text.count("not found from here") == 2
    assert hpcdisp("verify", demo, "--inputs", DEMO.parent).stdout.count("unchanged") == 2


@pytest.mark.parametrize(("name", "where"), [("member_vs", (99, 5)), ("vs", 5), ("vs_std", 5), ("observed", 30)])
def test_verify_finds_a_change_in_the_last_bits(demo, tmp_path, name, where):
    copy = shutil.copy(demo, tmp_path)
    with h5py.File(copy, "r+") as file:
        file["invert"][name][where] *= 1 + 1e-15
    assert "DIFFERENT" in hpcdisp("verify", copy, status=1).stdout


def test_verify_finds_a_changed_input(small):
    hpcdisp(*small, "-o", "a.h5")
    Path("curve.csv").write_text("changed")
    assert "input curve.csv: CHANGED" in hpcdisp("verify", "a.h5", status=1).stdout


@pytest.mark.skipif(len(core.supported()) < 2, reason="this machine has one instruction set")
def test_verify_on_another_instruction_set_allows_for_rounding(small):
    hpcdisp(*small, "-o", "a.h5", env={"HPCDISP_ISA": "baseline"})
    assert "within" not in hpcdisp("verify", "a.h5", env={"HPCDISP_ISA": ""}).stdout
    text = hpcdisp("verify", "a.h5", env={"HPCDISP_ISA": "avx2"}).stdout
    assert "instruction_set was baseline and is avx2 here" in text
    assert "the same to within" in text


@pytest.mark.long
def test_check_counts_the_tasks_and_foresees_the_size(small):
    Path("job.toml").write_text(
        '[[stage]]\nkind = "invert"\ncurves = ["curve.csv"]\nmodel = "start.txt"\nrealisations = 9000\n'
    )
    text = hpcdisp("check", "job.toml").stdout
    assert "invert realisations: 9000 tasks" in text
    assert float(re.search(r"core-hours: (\S+)", text)[1]) > 0
    assert 50 < float(re.search(r"memory: about (\S+) MB", text)[1]) < 500
    assert sorted(path.name for path in Path().iterdir()) == ["curve.csv", "job.toml", "start.txt"]
    hpcdisp("run", "job.toml", "-o", "a.h5", ranks=2)
    assert float(re.search(r"output: about (\S+) MB", text)[1]) == pytest.approx(
        Path("a.h5").stat().st_size / 1e6, rel=0.1
    )

    Path("curve.csv").write_text("SURF96 L C X 4 90 4.4 0.02\n")
    assert "job.toml, line 4: start.txt: the starting model traps none" in refusal("check", "job.toml")


def test_check_follows_a_chain_of_stages():
    assert "invert realisations: 100 tasks" in hpcdisp("check", DEMO).stdout
