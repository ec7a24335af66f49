"""Small records that stand for long ones."""

from lagwise.simulate import Signals

LONG = {"time": "time", "variable": "variable", "value": "value"}


def signals(entities=1, **settings):
    usual = {"variables": 3, "edges": 2, "length": 9000 // entities, "delays": (2, 4)}
    return Signals(entities=entities, **usual | settings).generate(0, 0)


def levels(entities):
    return signals(entities).frame


def take_as_long(monkeypatch):
    monkeypatch.setattr("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0)
    monkeypatch.setattr("lagwise.series.long.plan._LONG", 0)
    monkeypatch.setattr("lagwise.series.long.plan._SAMPLE", 2400)


def write_parts(frame, folder, keys):
    for key, part in frame.groupby(keys):
        (folder / f"part={key}").mkdir(parents=True)
        part.sample(frac=1, random_state=0).to_parquet(
            folder / f"part={key}" / "0.parquet", index=False
        )
    return folder
