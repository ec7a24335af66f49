"""Fingerprints of the code that computes a result: ours, the libraries' and the user's."""

import hashlib
import platform
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from modulefinder import ModuleFinder
from pathlib import Path
from typing import Any

from lagwise.pipeline.targets import is_target, locate

_PACKAGE = Path(__file__).parents[1]
_DISPLAY_ONLY = ("cli/", "plots/", "report/", "pipeline/figures.py", "pipeline/publishing.py")

DRAWING = ("matplotlib", "seaborn")
_TOOLS = ("dask", "filelock", "hydra", "jinja2", "mlflow", "omegaconf", "sqlalchemy", "tqdm")


@cache
def our_code() -> str:
    names = sorted(file.relative_to(_PACKAGE).as_posix() for file in _PACKAGE.rglob("*.py"))
    return digest(_PACKAGE / name for name in names if not name.startswith(_DISPLAY_ONLY))


def libraries() -> dict[str, str]:
    """The versions of Python and of the installed dependencies that compute."""
    names = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("lagwise") or ()]
    computing = [name for name in names if not name.startswith((*_TOOLS, *DRAWING))]
    return {"python": platform.python_version()} | versions_of([*computing, "llvmlite"])


def versions_of(names: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def own_code(settings: Any) -> dict[str, str]:
    """A fingerprint for each `_target_` in the settings that is not ours."""
    targets = sorted({name for name in _targets(settings) if not name.startswith("lagwise.")})
    return {name: _code_behind(name) for name in targets}


def digest(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for file in files:
        total.update(file.read_bytes())
    return total.hexdigest()[:16]


def _targets(settings: Any) -> Iterator[str]:
    if is_target(settings):
        yield settings["_target_"]
    if isinstance(settings, Mapping | list):
        for value in settings.values() if isinstance(settings, Mapping) else settings:
            yield from _targets(value)


_distributions = cache(metadata.packages_distributions)


def _code_behind(target: str) -> str:
    """The module and what it imports from its own folder; if it is installed, its version."""
    name = locate(target).__module__
    top = name.partition(".")[0]
    file = Path(getattr(sys.modules[name], "__file__", None) or sys.executable)
    installed = any(file.is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "stdlib"))
    if installed or file.suffix != ".py":
        return str(versions_of(_distributions().get(top, ())))
    root = file.parents[name.count(".") + (file.stem == "__init__")]
    finder = ModuleFinder([str(root)], excludes=["lagwise"])
    # It cannot follow a package without __init__.py.
    with suppress(ImportError, AttributeError):
        finder.import_hook(name)
    found = (getattr(module, "__file__", None) for module in finder.modules.values())
    return digest(sorted({file, *(Path(path) for path in found if path)}))
