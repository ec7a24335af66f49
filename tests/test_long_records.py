"""The default method on records that it takes in parts, from memory or from a folder."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import LONG, levels, signals, take_as_long, write_parts
from systems import assert_same, irregular, pairs, true_pairs

import lagwise
from lagwise.events.cuts import Cuts, joined, line_of
from lagwise.methods.streamed.folder import Folder
from lagwise.methods.streamed.survey import take_survey
from lagwise.reading import ReadOptions, read_events
from lagwise.reading.partitions import find_partitions
from lagwise.reading.readers import Readers


@pytest.fixture
def long(monkeypatch):
    take_as_long(monkeypatch)


def discover(data, **options):
    return lagwise.discover(data, **{"n_jobs": 1} | options)


def assert_equal_readings(one, other):
    for a, b in zip(one.variables, other.variables, strict=True):
        np.testing.assert_array_equal(a.clock.ticks, b.clock.ticks)
        np.testing.assert_array_equal(a.clock.starts, b.clock.starts)
        np.testing.assert_allclose(a.totals, b.totals)
        assert (a.name, a.labels) == (b.name, b.labels)


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 30))
def test_parts_are_equal_and_hold_each_reading_once(seed, entities, count):
    frame = irregular(seed, rows=120, gaps=0.3, entities=entities)
    frame.loc[frame.index[-1], "t"] += 1e6
    events = read_events(frame, ReadOptions(entity="who" if entities > 1 else None))
    parts = [(cuts.entity, events.pieces(*cuts)) for cuts in line_of(events).parts(count)]
    sizes = [sum(len(v.clock) for v in part.variables) for _, part in parts]
    assert np.ptp(sizes) <= 5
    assert_equal_readings(joined(parts, events), events)


@pytest.mark.parametrize("split", ["time", "entity", "mid-time"])
def test_a_folder_is_cut_like_the_table(split, tmp_path, monkeypatch):
    """With labels that some files lack, and readings of one time in two files."""
    monkeypatch.setattr("lagwise.methods.streamed.folder._TASK", 300)
    frame = irregular(0, rows=600, gaps=0.2, entities=12).assign(t=np.arange(600) % 50)
    frame = frame.assign(mode=np.where(frame["t"] < 20, "on", "off")).sort_values(["t", "who"])
    frame = frame.iloc[np.r_[:45, 44:600]].reset_index(drop=True)
    keys = {"time": frame["t"] // 6, "entity": frame["who"] % 5, "mid-time": frame.index // 45}
    reading = ReadOptions(entity="who")
    readers = Readers(find_partitions(write_parts(frame, tmp_path, keys[split]), reading, None))
    folder, events = Folder(readers, take_survey(readers, False)), read_events(frame, reading)
    assert_equal_readings(folder.whole(events.names), events)
    parts = folder.parts(7)
    for cuts, part in zip(parts, folder.map(lambda e, _: e, events.names, parts, len), strict=True):
        assert_equal_readings(part, events.pieces(*cuts))
    every = Cuts.of(parts).merged()
    np.testing.assert_array_equal(every, [range(12), events.first, events.last + 1])


@pytest.mark.parametrize("split", ["time", "entity", "wide", "processes"])
def test_a_folder_gives_the_result_of_the_table(split, long, tmp_path):
    frame, options = levels(entities=30 if split == "entity" else 1), LONG
    keys = frame["time"].rank() // 4000
    if split == "entity":
        keys, options = frame["entity"] // 4, LONG | {"entity": "entity"}
    if split == "wide":
        frame, options = irregular(0, rows=8000, gaps=0.1), {}
        keys = frame["t"] // 900
    whole = discover(frame, **options)
    jobs = 2 if split == "processes" else 1
    parts = discover(write_parts(frame, tmp_path, keys), **options, n_jobs=jobs)
    assert len(pairs(whole)) == 2
    assert_same(whole, parts)
    assert list(parts.sampling["events"]) == list(whole.sampling["events"])


def test_parts_follow_files_that_each_hold_all_entities(long, tmp_path, monkeypatch):
    data = signals(entities=12, baseline=2)
    folder = write_parts(data.frame, tmp_path, data.frame["time"].rank() // 3000)
    monkeypatch.setattr("lagwise.methods.streamed.folder._TASK", 1)
    whole, parts = (discover(x, **data.reading).edges for x in (data.frame, folder))
    assert not whole["effect"].equals(parts["effect"])
    pd.testing.assert_frame_equal(whole[["source", "target"]], parts[["source", "target"]])
    np.testing.assert_allclose(parts[["delay", "effect"]], whole[["delay", "effect"]], rtol=0.05)


def test_cleaning_in_parts_keeps_the_graph_and_the_units(monkeypatch):
    data = signals(variables=4, edges=3, counters=1, length=6000, trend=2)
    frame, skewed = data.frame, data.frame["variable"] == "V1"
    frame.loc[skewed, "value"] = np.exp(frame["value"][skewed] / 2)
    whole = discover(frame, **LONG)
    take_as_long(monkeypatch)
    parts = discover(frame, **LONG)
    assert pairs(parts) == pairs(whole) == true_pairs(data)
    assert list(parts.sampling["kind"]) == ["level"] * 3 + ["counter"]
    assert parts.sampling["transform"][0].startswith("log")
    # The equations of a long record are fitted to its sample.
    assert (
        whole.edges["effect"].between(parts.edges["effect_low"], parts.edges["effect_high"]).all()
    )
    np.testing.assert_allclose(parts.edges["effect"], whole.edges["effect"], rtol=0.3)


def test_a_faint_edge_needs_the_whole_record(long, monkeypatch):
    monkeypatch.setattr("lagwise.series.long.plan._SAMPLE", 1000)
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    frame = pd.DataFrame({"t": np.arange(len(x)), "x": x, "y": y + 0.05 * np.roll(x, 2)})
    assert pairs(discover(frame)) == {("x", "y")}
    assert not pairs(discover(frame[:1500]))


def alarms():
    """A dose raises a level, and a high level sets off an alarm."""
    rng, rows = np.random.default_rng(0), 9000
    dose = rng.random(rows) < 0.03
    level = np.convolve(rng.normal(size=rows) + 3 * np.roll(dose, 2), 0.8 ** np.arange(30))[:rows]
    alarm = rng.random(rows) < 0.02 * np.exp(0.5 * np.roll(level, 3))
    times = np.arange(rows)
    parts = [
        pd.DataFrame({"time": times, "variable": "level", "value": level}),
        pd.DataFrame({"time": times[dose], "variable": "dose"}),
        pd.DataFrame({"time": times[alarm], "variable": "alarm"}),
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("room", "warning"),
    [(10**6, None), (5000, "level enter as means of 2"), (500, "Only 5.*% of the record")],
)
def test_events_are_kept_whole_or_a_warning_says_what_is_lost(
    room, warning, long, tmp_path, monkeypatch
):
    monkeypatch.setattr("lagwise.methods.streamed.folder._ROOM", room)
    frame = alarms()
    result = discover(write_parts(frame, tmp_path, frame["time"] // 1000), **LONG)
    losses = pd.Series([w for w in result.warnings if "in memory" in w], dtype=str)
    assert len(losses) == bool(warning)
    assert losses.str.contains(warning or "").all()
    if room > 500:
        assert pairs(result) == {("dose", "level"), ("level", "alarm")}
    if not warning:
        assert_same(discover(frame, **LONG), result)


def test_max_samples_reads_a_share_of_a_folder(long, tmp_path):
    data = signals()
    folder = write_parts(data.frame, tmp_path, data.frame["time"].rank() // 4000)
    with pytest.warns(lagwise.LagwiseWarning, match="Only 2.% of the record.*max_samples"):
        assert pairs(discover(folder, max_samples=2000, **LONG)) == true_pairs(data)


def test_files_that_overlap_are_read_at_once(long, tmp_path, monkeypatch):
    frame = irregular(0)
    folder = write_parts(frame, tmp_path, np.arange(400) % 2)
    assert_same(discover(frame), discover(folder))
    monkeypatch.setattr("lagwise.methods.streamed.method.MAX_CELLS", 100)
    with pytest.raises(lagwise.InputError, match="overlaps an earlier file"):
        discover(folder)
