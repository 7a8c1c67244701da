"""Writing tables as CSV."""

import io

from hpcdisp.formats.text.csv_tables import write_csv


def test_a_name_is_never_a_formula():
    write_csv(text := io.StringIO(), {"name": ["=1+1", "@A", "-2+3", "-2", "a,b"], "x": [-1.0] * 5})
    assert text.getvalue().split()[1:] == ["'=1+1,-1.0", "'@A,-1.0", "'-2+3,-1.0", "-2,-1.0", '"a,b",-1.0']
