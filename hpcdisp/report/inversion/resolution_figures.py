"""What the data of one inversion resolve: sensitivity kernels, resolution matrices, convergence and trade-off."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import VELOCITY_KINDS, branch_name, branches
from hpcdisp.earth.knots import as_layers
from hpcdisp.forward.functions import Kernels, kernels
from hpcdisp.report import style
from hpcdisp.report.inversion.profile_figures import mark_interfaces
from hpcdisp.report.plates import Plate, ReportedStage
from hpcdisp.report.style import MISFIT_LABEL, depth_axis, layer_edges, new_figure, plain_log_ticks, staircase
from hpcdisp.results.inversion.assigned_modes import load_assigned_curve
from hpcdisp.results.stored import load_model
from hpcdisp.runtime.store import Group

_KERNEL_PERIODS, _KERNEL_BRANCHES = 5, 6
_SYMBOLS = {
    "phase": "c",
    "group": "U",
    "ellipticity": "ln(H/V)",
    "admittance": "ln(admittance)",
    "compliance": "ln(compliance)",
}


def kernels_plate(group: Group) -> Plate:
    """Return the plate of the final model's sensitivity kernels, at a few periods of each branch."""
    curve, trapped = load_assigned_curve(group), ~np.isnan(group["predicted"])
    periods = [(branch, np.unique(curve.period[rows[trapped[rows]]])) for branch, rows in branches(curve).items()]
    periods = [(branch, values) for branch, values in periods if len(values)]
    caption = (
        "Sensitivity of the final model for each km of depth. Where short periods dwarf the rest, the axis is linear"
        " near zero and logarithmic beyond. Dashed lines mark the seafloor and the Moho."
    )
    if len(periods) > _KERNEL_BRANCHES:
        caption += f" Only the first {_KERNEL_BRANCHES} branches are shown."
    return Plate("kernels", caption, partial(_kernels, group, dict(periods[:_KERNEL_BRANCHES])))


def _kernels(group: Group, periods_of: dict[tuple[str, int, str], Floats]) -> Figure:
    figure, model = new_figure(0.4 + 3.0 * len(periods_of)), as_layers(load_model(group), group["depth"])
    edges, thickness = layer_edges(model.depth), np.where(model.thickness > 0, model.thickness, np.nan)
    panels = figure.subplots(len(periods_of), 2, sharey="row", squeeze=False)
    for row, (branch, measured) in zip(panels, periods_of.items(), strict=True):
        wanted = np.geomspace(measured[0], measured[-1], _KERNEL_PERIODS)
        periods = np.unique(measured[np.abs(measured[:, None] - wanted).argmin(axis=0)])
        result = kernels(model, periods, *branch)
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(periods)))
        # The kernels of a ratio are drawn as relative changes, since it may vary a hundredfold with period.
        relative = branch[2] not in VELOCITY_KINDS
        for axes, (name, values) in zip(row, _strongest_kernels(result, branch[0]).items(), strict=True):
            per_km = values / thickness / (result.velocity[:, None] if relative else 1)
            unit = "per km/s per km" if relative else "km/s per g/cm³ per km" if name == "ρ" else "1/km"
            for kernel, period, colour in zip(per_km, periods, colours, strict=True):
                axes.plot(*staircase(kernel, edges), color=colour, label=f"{period:.3g} s")
            _scale_kernel_axis(axes, per_km)
            axes.set(xlabel=f"∂{_SYMBOLS[branch[2]]}/∂{name} ({unit})", title=f"{branch_name(*branch)}: {name}")
            axes.axvline(0, color="black", linewidth=0.4)
            mark_interfaces(axes, group)
        # The panels end where 99 % of the deepest kernel lies above.
        summed = np.cumsum(np.abs(values) + np.abs(result.vp), axis=1)
        depth_axis(row[0], edges[1 + (summed >= 0.99 * summed[:, -1:]).argmax(axis=1).max()])
        row[1].legend(loc="lower left" if relative else "lower right", title="Period")
    return figure


def _strongest_kernels(result: Kernels, wave: str) -> dict[str, Floats]:
    """Return the two kernels that are drawn, with that of the wave's own S speed last."""
    if result.vsh is None:
        return {"ρ": result.rho, "Vs": result.vs} if wave == "love" else {"Vp": result.vp, "Vs": result.vs}
    return {"Vsv": result.vs, "Vsh": result.vsh} if wave == "love" else {"Vpv": result.vp, "Vsv": result.vs}


def _scale_kernel_axis(axes: Axes, per_km: Floats) -> None:
    peaks = np.abs(np.nan_to_num(per_km)).max(axis=1)
    if peaks.max() > 20 * peaks.min() > 0:
        axes.set_xscale("symlog", linthresh=10 ** np.round(np.log10(max(peaks.min(), 1e-4 * peaks.max()))))
    else:
        axes.locator_params(axis="x", nbins=5)


def resolution_plates(stage: ReportedStage) -> Iterator[Plate]:
    """Give the plates of the resolution matrix that is stored, be it of layers or of parameters, and of convergence."""
    group = stage.group
    if "resolution" in group:
        caption = (
            "Resolution matrices of Vs. A row shows from which depths an estimate is averaged, and the trace is the"
            " number of parameters that the data determine. (a) is linearised through all the iterations; (b) is for a"
            " single step at the final model, as surf96 gives it. The half-space, which has no thickness, is grey."
        )
        yield Plate("resolution", caption, partial(_layer_resolution, group))
        sweep = ", and against roughness for a sweep of the damping, whose values label the points"
        caption = f"The normalised RMS misfit at each iteration{sweep if 'sweep_damping' in group else ''}."
        yield Plate("tradeoff", caption, partial(_tradeoff, stage))
    # Where the parameters have bounds, a matrix that is linearised at the best model would mislead.
    elif "parameter_resolution" in group and "parameter_low" not in group:
        caption = (
            "The resolution matrix of the free parameters, each in units of its prior standard deviation and labelled"
            " by the depth of its peak. Values off the diagonal blocks are leaks between Vs and anisotropy."
        )
        yield Plate("resolution", caption, partial(_parameter_resolution, group))


def _layer_resolution(group: Group) -> Figure:
    figure, edges = new_figure(3.4), layer_edges(group["depth"])
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, name, title in ((left, "resolution", "(a) All iterations"), (right, "step_resolution", "(b) One step")):
        matrix = group[name]
        # It is drawn for each km of depth, so that a change in the layering shows no false band.
        per_km = matrix / np.where(group["thickness"] > 0, group["thickness"], np.nan)
        # Thin layers take large values, which would leave the rest white. So the scale goes by the figure's area.
        layers = np.searchsorted(edges, np.linspace(0, edges[-2], 300), side="right") - 1
        limit = float(np.percentile(np.nan_to_num(np.abs(per_km))[np.ix_(layers, layers)], 99.5)) or 1.0
        mesh = axes.pcolormesh(edges, edges, per_km, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
        axes.set_facecolor("0.88")
        axes.set(xlabel="Depth of the true change (km)", title=f"{title}: trace {np.trace(matrix):.1f}", aspect=1)
        figure.colorbar(mesh, ax=axes, label="Resolution (1/km)", shrink=0.75, extend="both")
    depth_axis(left, edges[-1])
    left.set_ylabel("Depth of the estimate (km)")
    return figure


def _parameter_resolution(group: Group) -> Figure:
    figure, free = new_figure(3.6), group["parameter_prior"] > 0
    left, right = figure.subplots(1, 2, width_ratios=[1.25, 1])
    quantity, depth, prior = (group[f"parameter_{name}"][free] for name in ("quantity", "depth", "prior"))
    # In units of the prior, depths and speeds can share a scale.
    matrix = group["parameter_resolution"][np.ix_(free, free)] * prior / prior[:, None]
    limit = float(np.abs(np.diag(matrix)).max()) or 1
    image = left.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ticks = np.unique(np.linspace(0, len(matrix) - 1, 12).round().astype(int))
    short_names = {"vs": "Vs", "anisotropy": "aniso."}
    labels = [
        f"{short_names.get(name, name)} {peak:{'.3g' if peak < 100 else '.0f'}}"
        for name, peak in zip(quantity[ticks], depth[ticks], strict=True)
    ]
    left.set_xticks(ticks, labels, rotation=90, size=6.5)
    left.set_yticks(ticks, labels, size=6.5)
    for edge in np.flatnonzero(quantity[1:] != quantity[:-1]) + 0.5:
        left.axhline(edge, color="black", linewidth=0.4)
        left.axvline(edge, color="black", linewidth=0.4)
    left.set(title="(a) Resolution", xlabel="True change (km)", ylabel="Estimate (km)")
    figure.colorbar(image, ax=left, shrink=0.7, extend="both")
    _draw_convergence(right, group, "(b) Convergence")
    return figure


def _draw_convergence(axes: Axes, group: Group, title: str) -> None:
    last_step = np.flatnonzero(group["step"]).max(initial=0)
    misfit = group["misfit"][: last_step + 1]
    axes.plot(misfit, "o-", color=style.BLUE, markersize=2.5)
    axes.set(xlabel="Iteration", ylabel=MISFIT_LABEL, title=title, ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    if misfit.max() > 10 * misfit.min() > 0:
        axes.set(ylim=(0.7 * misfit.min(), 1.3 * misfit.max()), yscale="log")
        plain_log_ticks(axes.yaxis, misfit.min(), misfit.max())


def _tradeoff(stage: ReportedStage) -> Figure:
    group, figure = stage.group, new_figure(2.9)
    left, *others = figure.subplots(1, 2 if "sweep_damping" in group else 1, squeeze=False)[0]
    _draw_convergence(left, group, "(a) Convergence")
    if others:
        _draw_sweep(others[0], group, stage.settings["damping"])
    return figure


def _draw_sweep(axes: Axes, group: Group, damping: float) -> None:
    dampings, points = group["sweep_damping"], np.column_stack([group["sweep_roughness"], group["sweep_misfit"]])
    used, extent = dampings == damping, np.ptp(points, axis=0) + 1e-12
    axes.plot(*points.T, "o-", color=style.BLUE, markersize=3)
    axes.plot(*points[used].T, "o", color=style.VERMILION)
    labelled: list[Floats] = []
    # The damping in use is labelled first, and a label that would touch another is left out.
    for index in np.argsort(~used, kind="stable"):
        if all((np.abs(points[index] - other) > (0.09, 0.06) * extent).any() for other in labelled):
            axes.annotate(f"{dampings[index]:.3g}", points[index], (4, 4), textcoords="offset points", size=7)
            labelled.append(points[index])
    axes.margins(0.12)
    axes.set(xlabel="Roughness of the change (km/s)", ylabel=MISFIT_LABEL, title="(b) Trade-off")
