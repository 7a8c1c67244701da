"""The figures on the validation page are those that its scripts measure."""

import re
import subprocess
import sys
from decimal import Decimal

import pytest
from support import ROOT, ended

PAGE = ROOT / "docs/methods/validation.md"
SCRIPTS = sorted(file for file in ROOT.glob("validation/*.py") if file.stem != "harness")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-\d+)?")
# A random search follows another path on a processor that rounds differently, so only its tables' form is compared.
# The tests that the page names beside them bound their figures.
RANDOM_SEARCHES = "global_searches"


def tables(text):
    return re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)


def agree(printed, stated):
    """Return whether two numbers differ by at most one unit of the last digit, as rounding may make them."""
    printed, stated = Decimal(printed), Decimal(stated)
    return abs(printed - stated) <= Decimal(10) ** stated.as_tuple().exponent


@pytest.mark.long
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_page_has_what_the_script_prints(script, data):
    page = PAGE.read_text()
    assert f"`validation/{script.name}`" in page
    stated = {table.splitlines()[0]: table for table in tables(page)}
    printed = tables(ended(subprocess.run([sys.executable, script], capture_output=True, text=True), 0).stdout)
    assert printed
    for table in printed:
        on_page = stated[table.splitlines()[0]]
        assert NUMBER.sub("#", table) == NUMBER.sub("#", on_page)
        if script.stem != RANDOM_SEARCHES:
            pairs = zip(NUMBER.findall(table), NUMBER.findall(on_page), strict=True)
            assert all(agree(*pair) for pair in pairs), f"The script prints\n{table}but the page has\n{on_page}"
