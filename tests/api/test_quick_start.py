"""Importing the package and asking for help load none of the libraries that take long to start."""

import subprocess
import sys

import pytest

HEAVY = {"numpy", "scipy", "pandas", "xarray", "h5py", "netCDF4", "matplotlib", "obspy", "mpi4py", "pydantic"}


@pytest.mark.parametrize("arguments", [["-c", "import hpcdisp"], ["-m", "hpcdisp", "--help"]], ids=["import", "help"])
def test_no_heavy_library_is_loaded(arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "hpcdisp" in loaded
    assert not loaded & HEAVY
