"""Inverts six public curves with `mcmc` and no starting model, and sets the posteriors beside their authors' models.

    python validation/markov_chains.py [FOLDER] [--rows nomelt,korea]

The figure markov-chains.png is written into the folder of the results.
"""

from dataclasses import dataclass

import numpy as np
from harness import DATA, compute, print_table, row_parser, working_folder
from matplotlib.axes import Axes

import hpcdisp
from hpcdisp.invert.appraisal.coverage import counted_depths, score_bands, tops_below_seafloor, vs_below_seafloor
from hpcdisp.invert.chains.tables import pooled
from hpcdisp.invert.ensemble import PERCENTILES, Ensemble
from hpcdisp.invert.profile import at_depths
from hpcdisp.report import style


@dataclass(frozen=True)
class Case:
    name: str
    folder: str
    curves: tuple[str, ...]
    model: str
    water: float = 0.0

    def read_model(self) -> hpcdisp.Model:
        return hpcdisp.read_model(DATA / self.folder / self.model)


NOMELT_CARD = "Nomelt_taper_eta_crust_INVpconstr_xi1.06_GRL19.card"
CASES = {
    "nomelt": Case("NoMelt", "nomelt", ("rayleigh.csv", "love.csv"), NOMELT_CARD, 5.225),
    "korea": Case("Korea", "cps_snu_korea", ("nnall.dsp",), "end.mod"),
    "oysand": Case("Øysand", "oysand_masw", ("curve.csv",), "initial.txt"),
    "soil": Case("QEDispInv, near surface", "qedispinv_curves/nearsurface", ("curve.csv",), "true.txt"),
    "crust": Case("QEDispInv, crust", "qedispinv_curves/crustmantle", ("curve.csv",), "true.txt"),
    "seafloor": Case("SEIS_FILO", "seis_filo_obs", ("curve.csv", "ellipticity_admittance.csv"), "true.txt", 2.0),
}
HEADER = (
    *(
        "data set",
        "data",
        "largest R-hat",
        "median misfit",
        "largest noise scale",
        "depths at which the band holds the authors' Vs (%)",
    ),
    *("median distance from it (% of Vs)", "median width of the band (% of Vs)"),
)


def invert(key: str) -> hpcdisp.Result:
    case = CASES[key]
    curves, water = [DATA / case.folder / name for name in case.curves], ["--water", case.water] * bool(case.water)
    return hpcdisp.open_result(compute(key, "invert", *curves, *water, ranks=2))


def figures(case: Case, result: hpcdisp.Result) -> list[str]:
    """Return the figures of the table, each with its Monte Carlo error.

    That is the jackknife's, which leaves out each half of each chain in turn.
    """
    found, depths = Ensemble(result.dataset().variables), counted_depths(result.curve(), result.model())
    tops, theirs = tops_below_seafloor(found), case.read_model()
    vs, misfit, scale = (pooled(found, name) for name in ("vs", "misfit", "noise_scale"))

    def of_draws(kept: np.ndarray) -> list[float]:
        percentiles = np.percentile(vs[kept], PERCENTILES, axis=0)
        inside, width = score_bands(tops, percentiles, theirs, depths, "voigt")
        ratio = at_depths(tops[None], percentiles[2:3], depths)[0] / vs_below_seafloor(theirs, depths, "voigt")
        shares = np.array([inside[-1].mean(), np.median(np.abs(ratio - 1)), np.median(width[-1])])
        return [np.median(misfit[kept]), np.median(scale[kept], axis=0).max(), *100 * shares]

    count = 2 * len(found["chain_vs"])
    half = np.arange(len(vs)) * count // len(vs)
    errors = np.sqrt(count - 1) * np.std([of_draws(half != left_out) for left_out in range(count)], axis=0)
    values = zip(of_draws(half >= 0), errors, (2, 2, 0, 1, 1), strict=True)
    return [f"{value:.{digits}f} ± {max(error, 10**-digits):.{digits}f}" for value, error, digits in values]


def draw(case: Case, result: hpcdisp.Result, axes: Axes) -> None:
    found, depths = Ensemble(result.dataset().variables), counted_depths(result.curve(), result.model())
    tops, percentiles, fine = tops_below_seafloor(found), found["vs_percentile"], np.linspace(0, depths[-1], 2000)
    edges, theirs = style.layer_edges(tops), vs_below_seafloor(case.read_model(), fine, "voigt")
    style.shade_layers(axes, *percentiles[[0, 4]], edges, color=style.SKY, alpha=0.4, label="95 % band")
    style.shade_layers(axes, *percentiles[[1, 3]], edges, color=style.SKY, label="68 % band")
    axes.plot(*style.staircase(percentiles[2], edges), color=style.BLUE, linewidth=0.8, label="Median")
    axes.plot(theirs, fine, color="black", linewidth=1, label="Authors' model")
    shown = at_depths(np.tile(tops, (2, 1)), percentiles[[0, 4]], depths[4:])
    axes.set(title=case.name, xlabel="Vs (km/s)", xlim=(max(shown.min() - 0.2 * np.ptp(shown), 0), 1.03 * shown.max()))
    style.depth_axis(axes, depths[-1])
    if case.water:
        axes.set_ylabel("Depth below the seafloor (km)")


if __name__ == "__main__":
    options, rows = row_parser(__doc__, CASES).parse_args(), []
    with working_folder(options.folder), style.report_style():
        figure = style.new_figure(6.4)
        for number, key in enumerate(options.rows, 1):
            case, result = CASES[key], invert(key)
            rows.append([case.name, len(result.curve()), f"{result.dataset().rhat.item():.2f}", *figures(case, result)])
            draw(case, result, figure.add_subplot(2, 3, number))
        style.legend_below(figure, figure.axes[0], columns=4)
        figure.savefig("markov-chains.png", dpi=140)
    print_table(HEADER, *rows)
