"""An error about a file has the file and the line as fields, and keeps them on the way between ranks."""

import gzip
import pickle

import pytest

from hpcdisp import InputError, read_curve, read_model, write_model

CURVE = b"wave,mode,kind,period_s,velocity_km_s,error_km_s\n"
CASES = {
    "a word for a number": (
        read_model,
        b"# A title\n30 6.3 3.6 2.8\n0 8.1 fast 3.3\n",
        3,
        "vs is 'fast', not a number",
    ),
    "a bad layer": (read_model, b"\n30 6.3 3.6 2.8\n\n0 8.1 4.5 -3\n", 4, "density is negative (-3)"),
    "a bad declaration": (
        read_model,
        b"# radius_km: 0.1\n0 8.1 4.5 3.3\n",
        None,
        "the radius is 0.1, but must be in km",
    ),
    "a short model96": (read_model, b"MODEL.01\nA title", None, "the file ends within the 12 header lines of model96"),
    "an empty model": (read_model, b" \n", None, "the file is empty"),
    "no model": (read_model, None, None, "No such file or directory"),
    "a bad datum": (read_curve, CURVE + b"love,0,phase,10,-3,0.1\n", 2, "the velocity is -3, but must be positive"),
    "a bad SURF96": (read_curve, b"\nSURF96 Q C X 0 10 3 0.1\n", 2, "the wave is 'Q', but must be R or L"),
    "no data": (read_curve, CURVE, None, "there are no rows of numbers"),
    "a packed curve": (read_curve, gzip.compress(CURVE + b"love,0,phase,10,3,x\n"), 2, "error is 'x', not a number"),
}


@pytest.mark.parametrize(("read", "content", "line", "cause"), CASES.values(), ids=CASES)
def test_an_error_has_its_file_and_line_also_after_pickling(tmp_path, read, content, line, cause):
    path = tmp_path / "input.txt"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError) as caught:
        read(path)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.path, error.line, error.cause) == (path, line, cause)
        assert str(error) == (f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def test_writing_something_that_is_no_model_is_a_type_error(tmp_path):
    with pytest.raises(TypeError, match=r"expected a hpcdisp\.Model, not list"):
        write_model(tmp_path / "model.csv", [30, 6.3, 3.6, 2.8])
    assert not any(tmp_path.iterdir())
