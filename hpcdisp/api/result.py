"""A finished result, from a file or in memory."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcdisp.runtime import store
from hpcdisp.runtime.store import Group


class Result:
    """The result of a job or of a function."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source

    @contextmanager
    def _open(self) -> Iterator[Group]:
        source = self._source
        with (
            store.open_result(source)
            if isinstance(source, Path)
            else store.result_in_memory(io.BytesIO(source), writable=False)
        ) as root:
            yield root

    def _bytes(self) -> bytes:
        return self._source.read_bytes() if isinstance(self._source, Path) else self._source

    def table(self, name: str, stage: str | None = None):  # type: ignore[no-untyped-def]  # noqa: ANN201
        import pandas as pd

        from hpcdisp.results.export import stages_of
        from hpcdisp.results.view import view_of

        with self._open() as root:
            offers = {key: (table, g) for g in stages_of(root, stage) for key, table in view_of(g).tables(g).items()}
            table, group = offers[name]
            return pd.concat(map(pd.DataFrame, table.read(group)), ignore_index=True)
