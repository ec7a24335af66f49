"""The types of the settings. Their values are in `conf/` alone."""

from dataclasses import dataclass, field, fields, make_dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING, DictConfig, OmegaConf

from lagwise.pipeline.case_files import CaseFolder, ForecastFolder
from lagwise.pipeline.datasets import Routine, UserFile, UserFolder
from lagwise.simulate import Cascades, Dosing, Dynamics, Faults, PaperStream, Signals, Transactions

_PACKAGE = Path(__file__).parents[1]
# A wheel carries its own copy of conf/, and a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


@dataclass
class Layout:
    width: Any = MISSING
    stride: Any = MISSING
    offset: Any = MISSING
    count: int = MISSING
    bounds: Any = MISSING
    in_gaps: bool = MISSING


@dataclass
class Kernel:
    name: str = MISSING
    sigma: float | None = None
    shape: float | None = None


@dataclass
class Test:
    name: str = MISSING
    max_samples: int | None = None


@dataclass
class Config:
    data: Any = MISSING
    method: Any = MISSING
    windows: Layout = MISSING
    kernel: Any = MISSING
    test: Any = MISSING
    name: str = MISSING
    task: str = MISSING
    seeds: Any = MISSING
    noise_ratios: Any = MISSING
    n_jobs: int = MISSING
    cluster: str | None = MISSING
    knowledge: Any = MISSING
    resamples: int = MISSING
    period: Any = MISSING
    period_step: Any = MISSING
    regime: str | None = MISSING
    sweeps: list[str] = MISSING
    figures: str = MISSING
    objective: str = MISSING


PARTS = {"kernel": Kernel, "test": Test}

_SEARCH: dict[str, Any] = {"collider_rule": str, "max_combinations": int}
_SEARCH |= {f"max_conds_{what}": int | None for what in ("dim", "py", "px", "px_lagged")}
_METHODS: dict[str, dict[str, Any]] = {
    "auto": {
        "hidden_drivers": int | None,
        "max_delay": Any,
        "correction": str,
        "kinds": Any,
        "transforms": Any,
        "seasons": Any,
        "planned": Any,
        "collider_rule": str,
    },
    "window": _SEARCH,
    "pcmciplus": {"tau_max": int, "engine": str} | _SEARCH,
    "lpcmci": {},
    "largest_z": {},
    "resampled": {"fill": str, "step": float, "reach": float, "collider_rule": str}
    | dict.fromkeys(("max_cells", "max_conds_dim", "max_conds_py", "max_conds_px"), int | None),
}
_DATA: dict[str, Any] = {
    "stream": PaperStream,
    "signals": Signals,
    "cascades": Cascades,
    "dosing": Dosing,
    "dynamics": Dynamics,
    "faults": Faults,
    "transactions": Transactions,
    "file": UserFile,
    "folder": UserFolder,
    "case_folder": CaseFolder,
    "routine": Routine,
    "forecast_folder": ForecastFolder,
}
# A user's config that builds on a released schema does not list the keys that came later.
_NULL_UNLESS_GIVEN = ("seasons", "planned")


def register() -> None:
    """The schemas stay outside the groups, where `glob(*)` would take them for options."""
    store = ConfigStore.instance().store
    store("schema", Config)
    # An override may be meant for a method or data that only a line of `sweeps` chooses.
    anything = {group: _open_to_any_key() for group in ("data", "method")}
    store("sweeps_schema", OmegaConf.create(anything), package="_global_")
    store("layout_schema", Layout)
    store("kernel_schema", Kernel)
    store("test_schema", Test)
    for name, types in _METHODS.items():
        store(f"{name}_schema", _schema("name", name, {"alpha": float} | types))
    for name, source in _DATA.items():
        target = f"{source.__module__}.{source.__name__}"
        types = {setting.name: setting.type for setting in fields(source)}
        store(f"{name}_schema", _schema("_target_", target, types))
    OmegaConf.register_new_resolver("range", lambda *ends: list(range(*ends)), replace=True)
    OmegaConf.register_new_resolver("folder_or", _folder_or, replace=True)


def _folder_or(generated: str, folder: str = "case_folder", *, _root_: DictConfig) -> str:
    """The overrides that choose the data: the user's cases if there is a data.path."""
    return f"data={folder}" if OmegaConf.select(_root_, "data.path") else generated


def _schema(key: str, value: str, types: dict[str, Any]) -> type:
    settings = [(name, kind, _default(name)) for name, kind in types.items()]
    return make_dataclass(value.rpartition(".")[2], [(key, str, field(default=value)), *settings])


def _default(name: str) -> Any:
    """The reader checks its own options, so that `data.reading.exclude=[a]` needs no plus."""
    if name in _NULL_UNLESS_GIVEN:
        return field(default=None)
    return field(default_factory=_open_to_any_key) if name == "reading" else field(default=MISSING)


def _open_to_any_key() -> DictConfig:
    return OmegaConf.create(flags={"struct": False})
