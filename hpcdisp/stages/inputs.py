"""A job's inputs: the files that it names, or the objects that a Python function gives in their place."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from hpcdisp.errors import InputError
from hpcdisp.runtime.files import checksum
from hpcdisp.runtime.world import World

DATA_PREFIX = "{data}"

Loaded = TypeVar("Loaded")


class Files:
    """Finds a job's input files, and notes the checksum of each under the name that the job gives it."""

    def __init__(
        self, base: Path, data: Path | None, world: World | None = None, objects: Mapping[str, Any] | None = None
    ) -> None:
        self._base, self._data = base, data
        # Inputs that are already in memory, by the name that stands for each of them in the settings.
        self.objects = objects or {}
        # Spreads the reading of many files over the ranks.
        self.map: Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]] = (world or World()).map
        self.checksums: dict[str, str] = {}

    def locate(self, name: str) -> Path:
        """Return the path that a name in the job stands for, whether or not it exists."""
        if not name.startswith(DATA_PREFIX):
            return self._base / (Path(name).expanduser() if name.startswith("~/") else name)
        if self._data is None:
            raise InputError(f"{name} needs the folder of outside data sets: pass --data FOLDER, or set HPCDISP_DATA")
        return self._data / name.removeprefix(DATA_PREFIX).lstrip("/")

    def use(self, name: str) -> Path:
        """Return the path of a file that the result depends on, and note its checksum."""
        path = self.locate(name)
        try:
            if path.exists() and not path.is_file():
                raise OSError(0, f"this is {'a folder' if path.is_dir() else 'not a regular file'}")
            self.checksums[name] = checksum(path)
        except (OSError, ValueError) as error:
            raise InputError(getattr(error, "strerror", error), path=path) from None
        return path

    def load(self, name: str, read: Callable[[Path], Loaded]) -> Loaded:
        """Return the object that was given under this name, or else read the file of this name."""
        return self.objects[name] if name in self.objects else read(self.use(name))
