"""From the parameters that a user of DVC sets to those that its stages depend on."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.types import Quote, QuotedString

from lagwise.errors import InputError
from lagwise.pipeline import schema, versions
from lagwise.pipeline.configurations import (
    CONFIG_ERRORS,
    configurations,
    expand,
    explained,
    key_of,
    recompose,
    swept_keys,
)
from lagwise.pipeline.datasets import UserFile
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
            jobs = [recompose(base, base.hydra, job) for job in expand(given)]
            found = [one for job in jobs for one in configurations(*job)]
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
    files = {label: x.fingerprint() for label, x in sources.items() if isinstance(x, UserFile)}
    return study | {
        "inputs": {
            "data": files | versions.own_code(study["datasets"]),
            "methods": versions.own_code(study["runs"]),
        },
        "libraries": {
            "computing": versions.libraries(),
            "drawing": versions.versions_of(versions.DRAWING),
        },
    }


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
