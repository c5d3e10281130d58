"""Telling a user's own code from installed libraries."""

import functools
import sys
import sysconfig
from types import ModuleType


@functools.cache
def is_library(module: str | None) -> bool:
    if module in (None, "__main__"):
        return False
    if (package := str(module).partition(".")[0]) in {"sojourn", *sys.stdlib_module_names}:
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return "site-packages" in file or file.startswith(sysconfig.get_path("purelib"))


def own_modules() -> list[ModuleType]:
    """The user's single files that have been imported, such as a script's helpers."""
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name != "__main__"
        and module.__package__ == ""
        and str(vars(module).get("__file__")).endswith(".py")
        and not is_library(name)
    ]
