"""What release `5935e0a` stored or named still opens, and answers as it did."""

import json
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter
from released import questions

import lagwise
from lagwise.model.schema import Model
from lagwise.model.stored import SCHEMA
from lagwise.pipeline.targets import locate

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "released_answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_a_released_result_answers_as_it_did_also_after_it_is_saved_again(name, tmp_path):
    released = lagwise.load(HERE / f"{name}.json")
    released.save(tmp_path)
    for result in (released, lagwise.load(tmp_path)):
        for question, found in questions(name, result).items():
            expected = np.array(ANSWERS[name][question], float)
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8, err_msg=question)
    released.report(tmp_path / "report.html")


def test_the_stored_fields_change_only_with_the_schema_number():
    schema = TypeAdapter(Model).json_schema()
    found = {"Model": schema} | schema["$defs"]
    stored = json.loads((HERE / f"model_schema_{SCHEMA}.json").read_text())
    assert sorted(sorted(one["properties"]) for one in found.values()) == stored


@pytest.mark.parametrize(
    ("change", "message"),
    [({"schema": SCHEMA + 1}, "Upgrade lagwise"), ({"members": [{"name": "a"}]}, "is damaged")],
)
def test_a_model_that_cannot_be_read_says_why(change, message, tmp_path):
    content = json.loads((HERE / "result_with_model.json").read_text())
    content["model"] |= change
    (tmp_path / "result.json").write_text(json.dumps(content))
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.load(tmp_path).total_effects()


@pytest.mark.parametrize(
    "target",
    [
        "simulate.cascades.Cascades",
        "simulate.dosing.Dosing",
        "simulate.dynamics.Dynamics",
        "simulate.faults.Faults",
        "simulate.paper.PaperStream",
        "simulate.signals.Signals",
        "simulate.transactions.Transactions",
        "pipeline.application.Preflight",
        "pipeline.case_files.CaseFiles",
        "pipeline.case_files.CaseFolder",
        "pipeline.datasets.Benchmark",
        "pipeline.datasets.UserFile",
        "pipeline.datasets.UserFolder",
        "pipeline.rivals.EveryPair",
    ],
)
def test_released_targets_of_configs_are_still_there(target):
    assert locate(f"lagwise.{target}").__name__ == target.rpartition(".")[2]
