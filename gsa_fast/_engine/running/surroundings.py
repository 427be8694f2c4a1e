"""Bringing a process that has waited since an earlier study up to date with this one."""

import importlib
import os
import sys
from types import ModuleType
from typing import Any, NamedTuple

from gsa_fast._base.process import is_users


def _module_facts(name: str) -> dict[str, Any]:
    """Return one attribute of every module. `getattr` would make a lazy module load."""
    modules = [pair for pair in sys.modules.copy().items() if issubclass(type(pair[1]), ModuleType)]
    return {key: object.__getattribute__(module, "__dict__").get(name) for key, module in modules}


class Surroundings(NamedTuple):
    """What a model may depend on, beyond what is sent with it."""

    folder: str
    path: list[str]
    environment: dict[str, str]
    modules: dict[str, Any]  # their specs, which a reload replaces

    @classmethod
    def now(cls) -> "Surroundings":
        return cls(os.getcwd(), list(sys.path), dict(os.environ), _module_facts("__spec__"))

    def has_reloaded(self, before: "Surroundings") -> bool:
        """Tell whether a module has been reloaded or removed. Only a new process can follow that."""
        return any(self.modules.get(name) is not spec for name, spec in before.modules.items())

    def changes(self, before: "Surroundings") -> tuple[Any, ...]:
        """Return the arguments of `catch_up`. What has not changed here stays as a worker has set it."""
        names = {name for name, _ in self.environment.items() ^ before.environment.items()}
        folder = self.folder if self.folder != before.folder else None
        return folder, self.path, {name: self.environment.get(name) for name in names}


def catch_up(folder: str | None, path: list[str], variables: dict[str, str | None], since: float) -> set[str]:
    """Make the caller's changes in a worker. Return its modules whose files have been edited `since`."""
    if folder is not None:
        os.chdir(folder)
    sys.path[:] = [*path, *(entry for entry in sys.path if entry not in path)]
    importlib.invalidate_caches()
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    files = _module_facts("__file__").items()
    return {name for name, file in files if is_users(file) and os.path.getmtime(file) > since}
