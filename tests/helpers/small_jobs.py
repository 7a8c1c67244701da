"""Small jobs that between them run every kind of stage and every method: the jobs of inputs/ cut down, and more."""

import shutil
from pathlib import Path

INPUTS = Path(__file__).resolve().parents[2] / "inputs"

# What is replaced in each job of inputs/ to make it quick.
_CUTS = {
    "anisotropy_recovery": {},
    "calibration": {'basis = "layers"': 'basis = "layers"\ntruths = 3\nrealisations = 39'},
    "east_pacific_rise": {"realisations = 100": "realisations = 8"},
    "east_pacific_rise_na": {"vp_scaling = 1": "vp_scaling = 1\nmodels = 200\nsamples = 20\ncorrection = 100"},
    "east_pacific_rise_waveforms": {
        "events = 94": "events = 8",
        "stations = 8": "stations = 4",
        "stations = 16": "stations = 6",
        "realisations = 100": "realisations = 4",
    },
    "global_average": {
        'kind = "average"': 'kind = "average"\ncell = 15',
        "projection = [1, 2, 3]": "projection = [3]\nprojection_bottom = 120\nrealisations = 3",
        "depth_test = [100, 150, 200, 250]": "depth_test = [100]",
    },
    "nomelt": {'method = "lm"': 'method = "lm"\nrealisations = 3'},
    "nomelt_na": {'method = "na"': 'method = "na"\nmodels = 200\nsamples = 20\ncorrection = 100\nrealisations = 10'},
    "pacific_grid": {"cell = 2": "cell = 15", "realisations = 100": "realisations = 4"},
    "pacific_lab": {"cell = 5": "cell = 30", "realisations = 100": "realisations = 4"},
    "tectonic_types": {"cell = 3": "cell = 15"},
}

_SEARCH = "models = 200\nsearches = 2\n"
_NA = f'method = "na"\n{_SEARCH}samples = 20\nwalks = 2\ncorrection = 50\n'
_METHODS = {
    "damped": 'method = "damped"\n',
    "lm": 'method = "lm"\n',
    "svd": 'method = "svd"\nensemble = "posterior"\n',
    "tv": 'method = "tv"\nerror_correlation = 0.5\nfree_depths = ["moho"]\n',
    "na": _NA,
    "na_on_splines": f'{_NA}basis = "splines"\n',
    "anneal": f'method = "anneal"\n{_SEARCH}',
    "gridsearch": 'method = "gridsearch"\nparameter = [{quantity = "vs", where = ["moho", 80], change = 0.3}]\n',
}
_CURVES = """[[stage]]
kind = "synthetic"
model = "east_pacific_rise_true.txt"
noise = true
branch = [
    {periods = [8, 12, 18, 27, 40, 60, 90], error = 0.02},
    {wave = "love", periods = [12, 18, 27, 40], error = 0.03},
    {kind = "group", periods = [18, 40], error = 0.05},
]
"""
_CELLS = """cell = 10
crust = "{data}/crust1"
realisations = 3
region = {box = [-150, -100, 20, 40], age_grid = "{data}/seafloor_age/age.3.6.nc", age_scale = 0.01}
map = [
    {file = "{data}/gdm52/RAYL_320_80_32000_8000.disp", periods = [25, 35, 50, 75, 100, 150], error_percent = 0.5},
    {file = "{data}/gdm52/LOVE_400_100.disp", periods = [30, 50, 100], error_percent = 0.5},
]
"""
_GRID = f'[[stage]]\nkind = "grid"\n{_CELLS}'
_LAB = '[[stage]]\nkind = "lab"\n'
_TRENDS = f'{_LAB}age_bins = [0, 40, 200]\ncooling = ["plate"]\n'
_START = 'model = "east_pacific_rise_start.txt"\n'
_OTHERS = {
    "damped_on_a_sphere": f'{_CURVES}[[stage]]\nkind = "invert"\n{_START}earth = "spherical"\nrealisations = 2\n'
    "iterations = 3\nsweep = [1]\nvp_vs = 1.8\nfixed = [[0, 5]]\n",
    "damped_grid_on_prem": f'{_GRID}mantle = "prem"\nearth = "spherical"\niterations = 2\n{_TRENDS}',
    "grid_from_a_grid": f'{_GRID}name = "first"\n{_METHODS["anneal"]}{_GRID}start_from = "first"\n',
    "array": '[[stage]]\nkind = "array"\nrecords = "{data}/ta_arizona_events"\nperiods = [40, 50, 60]\nangle = 30\n',
    "two_station": '[[stage]]\nkind = "two-station"\nrecords = "{data}/plume_obs_events"\nperiods = [32, 50]\n',
    "correlate_and_noise": '[[stage]]\nkind = "correlate"\nrecords = "{data}/swiss_continuous"\n'
    '[[stage]]\nkind = "noise"\nperiods = [6, 8, 10]\n',
    "noise_and_tomography": '[[stage]]\nkind = "noise"\ncorrelations = "{data}/snsn_north_ccf"\nperiods = [6, 10, 15]\n'
    '[[stage]]\nkind = "tomography"\ncell = 0.5\nresamples = 3\n',
    "tomography": '[[stage]]\nkind = "tomography"\npaths = ["{data}/paths_etl97/rayleigh_40s.csv.gz"]\ncell = 15\n'
    "resamples = 2\n",
}


def small_jobs():
    """Return the text of each job by its name. Those that need the public data sets have "{data}" in them."""
    jobs = {}
    for name, cuts in _CUTS.items():
        jobs[name] = (INPUTS / f"{name}.toml").read_text()
        for old, new in cuts.items():
            assert old in jobs[name], f"{name}.toml no longer has {old!r}"
            jobs[name] = jobs[name].replace(old, new)
    for name, settings in _METHODS.items():
        jobs[f"curve_{name}"] = f'{_CURVES}[[stage]]\nkind = "invert"\n{_START}realisations = 5\n{settings}{_LAB}'
        jobs[f"grid_{name}"] = f"{_GRID}{settings}{_TRENDS}"
    for name in ("lm", "svd", "tv"):
        jobs[f"regions_{name}"] = f'{_GRID}[[stage]]\nkind = "regions"\nclusters = 2\n{_CELLS}{_METHODS[name]}{_LAB}'
        calibrate = f'[[stage]]\nkind = "calibrate"\nmethod = "{name}"\n{_START}truths = 2\nrealisations = 39\n'
        jobs[f"calibrate_{name}"] = f"{_CURVES}{calibrate}anisotropy = false\n"
    return jobs | _OTHERS


def write_job(name, folder):
    """Write a job into a folder, with the models of inputs/ beside it, and return its path."""
    for model in INPUTS.glob("*.txt"):
        shutil.copy(model, folder)
    path = Path(folder, f"{name}.toml")
    path.write_text(small_jobs()[name])
    return path
