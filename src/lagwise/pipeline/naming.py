"""Names for MLflow's runs, such that runs with different settings never share one."""

import hashlib
import re
from collections.abc import Mapping

from mlflow import MlflowClient

_LONGEST_NAME = 200
_LONGEST_VALUE = 40


def run_name(client: MlflowClient, experiment: str, label: str, params: Mapping[str, str]) -> str:
    """The label, followed by the parameters that differ from the first run of that name.

    A label tells only what one command chose. Another command may give the same label with other
    seeds, an edited config, or a value from DVC's params.yaml.
    """
    label = shortened(label)
    # MLflow's filters cannot quote every character, and `_` stands for any one.
    pattern = re.sub(r"[^\w ]", "_", label)
    alike = client.search_runs(
        [experiment], f"attributes.run_name LIKE '{pattern}'", order_by=["start_time ASC"]
    )
    # A run that was cut short has no parameters yet.
    earlier = (run.data.params for run in alike if run.info.run_name == label and run.data.params)
    first = next(earlier, params)
    differences = [
        f"{key}={shortened(params.get(key, 'null'), _LONGEST_VALUE)}"
        for key in sorted({*first, *params})
        if first.get(key) != params.get(key)
    ]
    return shortened(f"{label} with {' '.join(differences)}") if differences else label


def shortened(text: str, length: int = _LONGEST_NAME) -> str:
    """Long texts end in a hash, so that they differ wherever they did."""
    if len(text) <= length:
        return text
    ending = f"...{hashlib.sha256(text.encode()).hexdigest()[:6]}"
    return text[: length - len(ending)] + ending
