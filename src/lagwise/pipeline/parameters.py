"""From the parameters that a user of DVC sets to those that its stages depend on."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.types import Quote, QuotedString

from lagwise.errors import InputError
from lagwise.pipeline import schema, versions
from lagwise.pipeline.case_files import CaseFiles, ForecastFile
from lagwise.pipeline.configurations import (
    configurations,
    expand,
    forced_within_sweeps,
    key_of,
    keys_in_sweep,
    recompose,
    swept_keys,
)
from lagwise.pipeline.datasets import UserFile
from lagwise.pipeline.mistakes import CONFIG_ERRORS, explained
from lagwise.pipeline.study import check_all, make_studies
from lagwise.pipeline.targets import build, search_current_folder


def resolved_parameters() -> dict[str, Any]:
    """The study, and fingerprints of what it depends on that DVC does not watch."""
    schema.register()
    search_current_folder()
    try:
        listed = _load("conf/pipeline.yaml").get("overrides") or []
        # Labels leave these out, so that `dvc metrics diff` finds the same runs on both sides.
        chosen = list(_as_overrides(_load("params.yaml")))
        given = [*map(str, listed), *chosen]
        with initialize_config_dir(str(Path("conf").absolute()), version_base="1.3"):
            base = compose("config", return_hydra_config=True)
            given, forced = forced_within_sweeps(given)
            in_sweep = keys_in_sweep(base, base.hydra, given, required=forced)
            jobs = [recompose(base, base.hydra, job) for job in expand(given)]
            found = [one for job in jobs for one in configurations(*job, in_sweep)]
            studies = make_studies(found, swept_keys(given), set(map(key_of, chosen)))
    except CONFIG_ERRORS as error:
        raise explained(error) from error
    if len(studies) > 1:
        names = ", ".join(dict.fromkeys(study["name"] for study in studies))
        raise InputError(
            f"The pipeline takes one value of name, figures, n_jobs and cluster; got: {names}."
        )
    check_all(found, studies, list(map(key_of, given)))
    [study] = studies
    sources = {label: build(dataset["source"]) for label, dataset in study["datasets"].items()}
    files = {
        label: source.fingerprint()
        for label, source in sources.items()
        if isinstance(source, UserFile | CaseFiles | ForecastFile)
    }
    inputs = {
        "data": files | versions.own_code(study["datasets"]),
        "methods": versions.own_code(study["runs"]),
    }
    return study | {
        "inputs": inputs,
        # `dvc exp show` has a column for every key that a stage lists, so stages list only these.
        "hash": {
            "data": _hash(study["datasets"], inputs["data"]),
            "runs": _hash(study["name"], study["runs"], inputs["methods"]),
        },
        "libraries": {
            "computing": versions.libraries(),
            "drawing": versions.versions_of(versions.DRAWING),
        },
    }


def _hash(*settings: Any) -> str:
    """It starts with a letter, since DVC would read one like 12e34567 as a number."""
    return "h" + hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()[:8]


def _load(name: str) -> Mapping[str, Any]:
    content = yaml.safe_load(Path(name).read_text(encoding="utf-8")) or {}
    if not isinstance(content, Mapping):
        raise InputError(f"{name} must hold keys and values; got {content!r}.")
    return content


def _as_overrides(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and not prefix and key != "knowledge":
            yield from _as_overrides(value, f"++{key}.")
        elif value is not None:
            yield f"{prefix}{key}={_spelled(value)}"


def _spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_spelled(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_spelled, value))}]"
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    return "null" if value is None else str(value)
