"""Counts how often three kinds of error band hold the truth, over 500 synthetic oceans."""

import xarray as xr
from harness import print_table, run_example, working_folder

NAMES = {"posterior": "`posterior`, of `tv`", "noise": "`noise`, of `tv`", "damped": "`noise`, of `damped`"}

if __name__ == "__main__":
    with working_folder(), xr.open_dataset(run_example("calibration", ranks=2), group="calibrate") as stored:
        coverage = stored.mean_coverage.isel(quantity=0).to_pandas()
    print_table(
        ["ensemble", "truths within the 68 % band (%)", "truths within the 95 % band (%)"],
        *([label, *(f"{share:.0f}" for share in coverage.loc[name])] for name, label in NAMES.items()),
    )
