"""What the tests of the seismic formats share."""

import io

import pytest

from hpcdisp import InputError

T0 = 1577934245.0  # 2020-01-02T03:04:05


def refused(read, path, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(path)
    assert str(caught.value).startswith(str(path))
    return caught.value


def written(thing, **options):
    stream = io.BytesIO()
    thing.write(stream, **options)
    return stream.getvalue()
