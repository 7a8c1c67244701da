"""A finished calibration, as tables and in words."""

from collections.abc import Iterator

import numpy as np

from hpcdisp.results.columns import Columns, flat
from hpcdisp.results.view import Table
from hpcdisp.runtime.store import Group


def _coverage(group: Group) -> Iterator[Columns]:
    names = {"ensemble": "ensemble", "quantity": "quantity", "band_percent": "band", "depth_km": "depth"}
    columns = dict(zip(names, np.meshgrid(*(group[name] for name in names.values()), indexing="ij"), strict=True))
    columns |= {"coverage_percent": group["coverage"], "mean_width": group["mean_width"]}
    yield flat(columns, np.isfinite(columns["coverage_percent"]))


def _families(group: Group) -> Iterator[Columns]:
    names = {"family": "family", "ensemble": "ensemble", "band_percent": "band"}
    columns = dict(zip(names, np.meshgrid(*(group[name] for name in names.values()), indexing="ij"), strict=True))
    columns |= {"truths": group["family_truths"][:, None, None], "coverage_percent": group["family_coverage"]}
    columns |= {"worst_coverage_percent": group["family_worst"], "median_width_percent": group["family_width"]}
    yield flat(columns, columns["truths"] > 0)


def describe_coverage(group: Group) -> dict[str, str]:
    """Return how often the bands of each ensemble of a calibration hold the truth."""
    if "mean_coverage" not in group:
        return {}
    facts = {
        f"{ensemble} ensemble of {quantity}": (
            f"the 68 and 95 % bands hold the truth in {shares[0]:.0f} and {shares[1]:.0f} % of cases"
        )
        for ensemble, coverage in zip(group["ensemble"], group["mean_coverage"], strict=True)
        for quantity, shares in zip(group["quantity"], coverage, strict=True)
        if np.isfinite(shares).all()
    }
    if "family_coverage" in group:
        tested = np.flatnonzero(group["family_truths"])
        families, coverage, width = (group[name][tested] for name in ("family", "family_coverage", "family_width"))
        for number, ensemble in enumerate(group["ensemble"]):
            rows = zip(families, coverage[:, number, -1], width[:, number, -1], strict=True)
            facts[f"95 % band of the {ensemble} ensemble, as coverage (and median width over Vs)"] = ", ".join(
                f"{family} {share:.0f} % ({wide:.1f} %)" for family, share, wide in rows
            )
    return facts


COVERAGE = Table(_coverage, "coverage", "truth that could be inverted")
FAMILIES = Table(_families, "family_coverage", "truths from outside the prior (`truths_from`) that could be inverted")
