"""A job file as people save it."""

import pytest
from ways_of_saving import VARIANTS

from hpcdisp.stages.jobs.job_file import read_job


@pytest.mark.parametrize("way", ["byte-order mark", "utf-16", "legacy code page", "gzip", "crlf", "cr"])
def test_a_job_may_be_saved_in_any_encoding(save, way):
    job = 'title = "A"\n[[stage]]\nkind = "invert"\ncurves = ["a.csv"]\nmodel = "a.txt"\n'
    assert read_job(save(VARIANTS[way](job), "other.toml")).resolved() == read_job(save(job)).resolved()
