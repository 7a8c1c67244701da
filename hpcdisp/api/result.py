"""A finished result, from a file or in memory, as tables, data sets and figures."""

import io
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self

from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError
from hpcdisp.results.export import stage_with_table, table_names, tables_in
from hpcdisp.results.inversion.volume import GridCuts
from hpcdisp.results.result_files import provenance_of, stages_of
from hpcdisp.results.stored import load_curve, load_model
from hpcdisp.results.view import view_of
from hpcdisp.runtime import store
from hpcdisp.runtime.files import atomic
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.status import OutputError
from hpcdisp.runtime.store import Group

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class Result:
    """The result of a job or of a function: its stages as tables, data sets and figures.

    `open_result`, `run` and the functions that measure or invert return one. Printing it gives a summary. It keeps
    no file open, so it needs no closing, though it can be used in a `with` statement.

    Args:
        source: The path of a result file, or the bytes of one.

    Examples:
        >>> import hpcdisp
        >>> model = hpcdisp.Model([30, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
        >>> synthetic = hpcdisp.Curve([10, 20, 40], hpcdisp.dispersion(model, [10, 20, 40]), [0.02] * 3)
        >>> result = hpcdisp.invert_curve(synthetic, model, realisations=5)
        >>> result.stages
        ['invert']
        >>> result.table("profile")["vs_km_s"].round(1).tolist()
        [3.6, 4.5]
        >>> result.dataset()["member_vs"].dims
        ('member', 'depth')
        >>> result.figure("profile").axes[0].get_ylabel()
        'Depth (km)'
    """

    def __init__(self, source: Path | bytes) -> None:
        self._source = source if isinstance(source, bytes) else as_path(source, "source").absolute()

    @property
    def path(self) -> Path | None:
        """The result's file, or None if the result is in memory."""
        return self._source if isinstance(self._source, Path) else None

    @property
    def title(self) -> str:
        """The job's title, which may be empty."""
        with self._open() as root:
            return str(root.attribute("title"))

    @property
    def stages(self) -> list[str]:
        """The names of the stages, in the order in which they ran."""
        with self._open() as root:
            return list(root.json("stages"))

    @property
    def failed_tasks(self) -> int:
        """The number of tasks that failed. Each stage's table "failures" gives the reasons."""
        with self._open() as root:
            return int(root.attribute("failed_tasks"))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes when no stage is named."""
        with self._open() as root:
            return table_names(root)

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes."""
        from hpcdisp.report.sections import plates_of

        with self._open() as root:
            return list(dict.fromkeys(plate.name for plate in plates_of(root, GridCuts())))

    def table(self, name: str, stage: str | None = None) -> "pd.DataFrame":
        """Return a table with the columns and the values that `hpcdisp export` prints.

        Args:
            name: One of `tables`, such as "profile", "fit", "curve" or "model".
            stage: One of `stages`. The default is the last stage that has the table.

        Returns:
            The table. The name of a column ends with its unit, as in "vs_km_s".
        """
        from hpcdisp.results.datasets import data_frame

        with self._open() as root:
            return data_frame(stage_with_table(root, name, stage), name)

    def dataset(self, stage: str | None = None, *, depth_step: float = 5.0) -> "xr.Dataset":
        """Return the arrays of a stage, in memory, with their units and coordinates.

        Args:
            stage: One of `stages`. The default is the last stage of the kind invert, grid, regions or tomography, or
                else the last of all.
            depth_step: The spacing in km of the depths at which a grid is sampled.

        Returns:
            The inversion of one curve has `vs` and `vs_std` on (depth), and `member_vs` on (member, depth), where the
            depths are the tops of the layers. A grid is on (depth, lat, lon), as `hpcdisp export netcdf` writes it. A
            tomography has `velocity` on (period, lat, lon), or on (map, lat, lon) if two maps share a period. Regions
            are on (region, layer), by name. Any other stage comes as it is stored.
        """
        import xarray as xr

        from hpcdisp.results.datasets import GRIDDED_KINDS, dataset

        with self._open() as root:
            groups = stages_of(root, stage)
            group = ([group for group in groups if group.attribute("kind") in GRIDDED_KINDS] or groups)[-1]
            with (
                self._stream() as stream,
                xr.open_dataset(stream, group=group.name, engine="h5netcdf", decode_timedelta=False) as stored,
            ):
                return dataset(group, stored, depth_step).assign_attrs(provenance_of(root))

    def chains(self, stage: str | None = None) -> "xr.DataTree":
        """Return the Markov chains of one curve's inversion in the layout of ArviZ, as `hpcdisp export` writes them.

        `arviz.from_datatree` takes the tree as it is.

        Args:
            stage: One of `stages`. The default is the last stage that has chains.

        Returns:
            A tree of data sets. `posterior` has the draws after the warm-up on (chain, draw), such as `vs` on (chain,
            draw, depth), and `sample_stats` has their log-likelihood and misfit. `observed_data` has the data, and
            `constant_data` their errors and the prior.

        Raises:
            InputError: If no stage has chains.

        Examples:
            >>> import hpcdisp
            >>> curve = hpcdisp.Curve([0.02, 0.05, 0.1, 0.2], [0.12, 0.15, 0.19, 0.24], 0.005)  # synthetic
            >>> result = hpcdisp.invert_curve(curve, steps=1400, target_rhat=1.5, target_ess=10, realisations=0)
            >>> result.chains()["posterior"]["vs"].dims
            ('chain', 'draw', 'depth')
        """
        from hpcdisp.results.inversion.chains import chain_tree, stage_with_chains

        with self._open() as root:
            return chain_tree(stage_with_chains(root, stage), provenance_of(root))

    def figure(
        self,
        name: str,
        stage: str | None = None,
        *,
        depths: Sequence[float] = (),
        sections: Sequence[Sequence[float]] = (),
    ) -> "Figure":
        """Draw one of the report's figures.

        Args:
            name: One of `figures`, such as "profile" or "fit".
            stage: One of `stages`. The default is the last stage that has the figure.
            depths: The depths in km of the slices through a grid.
            sections: The ends of each section through a grid, as (lon, lat, lon, lat) in degrees.

        Returns:
            A Matplotlib figure, which a notebook shows and `savefig` writes. It is not registered with pyplot.
        """
        from hpcdisp.report.sections import draw_figure

        with self._open() as root:
            return draw_figure(root, name, stage, GridCuts(depths, sections))

    def curve(self, stage: str | None = None) -> Curve:
        """Return the dispersion curve that a stage measured, made or inverted.

        Args:
            stage: One of `stages`. The default is the last stage that has a curve.
        """
        with self._open() as root:
            return load_curve(stage_with_table(root, "curve", stage))

    def model(self, stage: str | None = None) -> Model:
        """Return the model with which an inversion ends, or the true model of synthetic data.

        Args:
            stage: One of `stages`. The default is the last stage that has a model.
        """
        with self._open() as root:
            return load_model(stage_with_table(root, "model", stage))

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write the result as an HDF5 file that `open_result` and the commands read. It appears whole or not at all.

        Args:
            path: The file to write, such as "out.h5".
            force: Replace the file if it exists.
        """
        target = as_path(path, "path")
        if not target.parent.is_dir():
            raise InputError(f"the folder {target.parent} does not exist")
        if target.exists() and not target.is_file():
            raise InputError(f"{target} cannot take the result; name a file, such as result.h5")
        if target.exists() and not force:
            raise InputError(f"{target} exists; pass force=True to replace it")
        try:
            with self._open(), self._stream() as source, atomic(target) as stream:
                shutil.copyfileobj(source, stream)
        except OSError as error:
            raise OutputError(f"cannot write {target}: {error.strerror}") from None

    def report(
        self,
        page: str | os.PathLike[str],
        force: bool = False,
        *,
        page_only: bool = False,
        depths: Sequence[float] = (),
        sections: Sequence[Sequence[float]] = (),
    ) -> Path:
        """Write the self-contained HTML page of `hpcdisp report`, and its figures in the folder PAGE_figures.

        Args:
            page: The HTML file to write.
            force: Replace a file that is not an earlier report.
            page_only: Write no PNG and PDF files of the figures.
            depths: The depths in km of the slices through a grid.
            sections: The ends of each section through a grid, as (lon, lat, lon, lat) in degrees.

        Returns:
            The path of the page.
        """
        from hpcdisp.report.page import write_report

        target = as_path(page, "page")
        with self._open() as root:
            write_report(root, self.path, target, GridCuts(depths, sections), force=force, files=not page_only)
        return target

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def __repr__(self) -> str:
        lines = [self._heading()]
        for stage, summary in self._summaries().items():
            lines += [stage, *(f"  {line}" for line in summary)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left; vertical-align: top">'
        rows = "".join(
            f"<tr>{cell}<b>{escape(stage)}</b></td>{cell}{'<br>'.join(map(escape, summary))}</td></tr>"
            for stage, summary in self._summaries().items()
        )
        return f"<p><b>{escape(self._heading())}</b></p><table>{rows}</table>"

    def _heading(self) -> str:
        return f"hpcdisp result in {self.path or 'memory'}" + (f": {title}" if (title := self.title) else "")

    def _summaries(self) -> dict[str, list[str]]:
        with self._open() as root:
            return {_stage_heading(group): _summary(group) for group in stages_of(root)}

    @contextmanager
    def _open(self) -> Iterator[Group]:
        source = self._source
        with (
            store.open_result(source)
            if isinstance(source, Path)
            else store.result_in_memory(io.BytesIO(source), writable=False)
        ) as root:
            yield root

    def _stream(self) -> BinaryIO:
        return self._source.open("rb") if isinstance(self._source, Path) else io.BytesIO(self._source)

    def _bytes(self) -> bytes:
        return self._source.read_bytes() if isinstance(self._source, Path) else self._source


def as_path(value: object, argument: str) -> Path:
    """Return an argument that names a file or a folder as a path, with a leading ~ expanded."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{argument} must be a path, not {type(value).__name__}")
    return Path(value).expanduser()


def _stage_heading(group: Group) -> str:
    kind = group.attribute("kind")
    return f"Stage {group.name}" + ("" if group.name == kind.replace("-", "_") else f" ({kind})")


def _summary(group: Group) -> list[str]:
    view = view_of(group)
    lines = ["The data are synthetic."] if group.attribute("synthetic") else []
    lines += view.summary(group)
    lines += [f"Note: {remark}" for remark in view.remarks(group)]
    for name, total in group.json("tasks").items():
        if failed := count_failures(group, name):
            lines.append(f"Note: {failed} of the {total} tasks of {name} failed; see the table 'failures'")
    return [*lines, f"Tables: {', '.join(tables_in(group)) or 'none'}"]
