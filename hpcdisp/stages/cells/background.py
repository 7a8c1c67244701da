"""The crust and the reference mantle that a job names."""

from hpcdisp.earth import reference
from hpcdisp.earth.crust import Crust
from hpcdisp.earth.model import Model, with_physics
from hpcdisp.errors import InputError, SettingError
from hpcdisp.formats.geography import crust1
from hpcdisp.formats.models.model_files import read_model
from hpcdisp.stages.inputs import Files


def read_crust(files: Files, folder: str) -> Crust:
    names = {name: f"{folder.rstrip('/')}/{name}" for name in crust1.FILES}
    return crust1.read_crust1(
        {k: files.use(f"{n}.gz" if files.locate(f"{n}.gz").exists() else n) for k, n in names.items()}
    )


def read_mantle(files: Files, name: str, reference_period: float | None) -> reference.Mantle:
    """A built-in mantle is brought to the reference period. A file's velocities are taken to be of it."""
    built_in = reference.BUILT_IN.get(name.lower().replace("-", ""))
    if built_in is None and not files.locate(name).exists():
        raise SettingError("mantle", f"the mantle {name!r} is no file, nor ak135f or prem")
    given = read_model(files.use(name)) if built_in is None else built_in
    try:
        if isinstance(given, Model):
            return reference.mantle_of(with_physics(given, None, reference_period))
        return reference.at_period(given, reference_period)
    except InputError as error:
        raise SettingError("reference_period", str(error)) from None
