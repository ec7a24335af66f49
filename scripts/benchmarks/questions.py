"""What is asked of a fitted result."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lagwise
from benchmarks.default import auto, auto_on_file, signals
from benchmarks.measure import alone, in_turns, show
from lagwise.simulate import Faults, campaign

STRESSES = ("rain", "evaporation")


def predict(given):
    data = signals(10, 10**5 // given.shrink)
    discover = auto(data)
    searched, taken = in_turns(discover, partial(discover().predict, data.frame), turns=1)
    show(f"{len(data.frame):,} readings of 10 levels, discover", searched)
    show("the same, predict", taken, times_discover=taken / searched)


def generated_well(days=5500):
    """The head follows rain less evaporation over months, and has slow noise of its own."""
    rng, time = np.random.default_rng(0), pd.date_range("2000-01-01", periods=days, name="time")
    rain = (rng.random(days) < 0.5) * rng.exponential(4, days)
    evaporation = (1.6 - 1.3 * np.cos(2 * np.pi * time.dayofyear / 365)) * rng.uniform(
        0.6, 1.4, days
    )
    head = 10 + lfilter([0.005], [1, -0.99], rain - evaporation)
    head += lfilter([0.01], [1, -0.95], rng.normal(size=days))
    wide = pd.DataFrame({"rain": rain, "evaporation": evaporation, "head": head}, time)
    return wide.reset_index().melt("time")


def fit_pastas(series, noise):
    """Linear recharge with a Gamma response. With `noise`, the residuals have a memory."""
    import pastas

    pastas.set_log_level("ERROR")
    model = pastas.Model(series["head"])
    pastas.RechargeModel(model, *map(series.get, STRESSES), rfunc=pastas.Gamma())
    if noise:
        pastas.ArNoiseModel(model)
    model.solve(report=False)
    return model


def well(given):
    """Each is shown with the share of the head's variance that it explains from the weather."""
    frame = lagwise.read(given.well) if given.well else generated_well()
    series = {name: part.set_index("time")["value"] for name, part in frame.groupby("variable")}
    ours = partial(lagwise.fit, frame, [f"{name} -> head" for name in STRESSES])
    rivals = {"pastas": False, "pastas with a noise model": True}
    theirs = [partial(fit_pastas, series, noise) for noise in rivals.values()]
    taken, *times = in_turns(ours, *theirs, turns=3)
    case, skill = f"a well with {len(series['head']):,} heads", ours().skill.set_index("variable")
    show(f"{case}, fit", taken, explained=skill["explained"]["head"])
    for name, work, rival in zip(rivals, theirs, times, strict=True):
        show(f"{case}, {name}", rival, explained=work().stats.rsq(), fit_over_this=taken / rival)


def incident(given):
    """Given the whole record, and given only its part from twice the longest delay before."""
    for variables in (6, max(40 // given.shrink, 3)):
        data = Faults(variables=variables, edges=variables, length=3000).generate(0, 0)
        [case], discover = data.cases, partial(lagwise.discover, data.tables["normal"])
        ask = partial(discover().root_causes, start=case.start, end=case.end, alert=case.alert)
        recent = data.frame[data.frame["time"] > case.start - 20]
        works = discover, partial(ask, data.frame), partial(ask, recent)
        searched, *times = in_turns(*works, turns=1)
        show(f"{variables} variables, discover", searched)
        for part, taken in zip(("the whole record", "its end"), times, strict=True):
            show(f"an incident in {part}", taken, times_discover=taken / searched)


def scan_of_file(folder, readings):
    return partial(lagwise.load(folder).scan, Path(folder, f"{readings}.parquet"))


def scan(given):
    """Files of three sizes, each in a fresh process. A sensor has a fault in each 20,000 gaps."""
    sizes = [readings // given.shrink for readings in (10**6, 2 * 10**6, 4 * 10**6)]
    frame = signals(10, sizes[-1] // 10).frame
    is_faulty = (frame["variable"] == frame["variable"].iloc[0]) & (frame["time"] % 20_000 > 19_950)
    faulty = frame.assign(value=frame["value"] + 10 * frame["value"].std() * is_faulty)
    shares = {readings: frame["time"].max() * readings / sizes[-1] for readings in sizes}
    with tempfile.TemporaryDirectory() as folder:
        normal = frame[frame["time"] <= shares[sizes[0]]]
        normal.to_parquet(path := Path(folder, "normal.parquet"))
        lagwise.discover(path).save(folder)
        searched, peak = alone(auto_on_file, path)
        show(f"{sizes[0]:,} readings of 10 levels, discover", searched, peak_GB=peak)
        for readings, end in shares.items():
            faulty[faulty["time"] <= end].to_parquet(Path(folder, f"{readings}.parquet"))
            taken, peak = alone(scan_of_file, folder, readings)
            show(
                f"{readings:,} readings, scan", taken, times_discover=taken / searched, peak_GB=peak
            )


def two_recordings(requests):
    """Ten minutes each, a month apart. Half of the requests bring an error."""
    rng, parts = np.random.default_rng(0), []
    for run, day in enumerate(pd.to_datetime(["2025-01-06", "2025-02-05"])):
        request = rng.uniform(0, 600, requests)
        error = (request + rng.gamma(8, 0.01, requests))[rng.random(requests) < 0.5]
        for name, seconds in {"request": request, "error": error}.items():
            time = day + pd.to_timedelta(seconds, unit="s")
            parts.append(pd.DataFrame({"entity": f"run {run}", "time": time, "variable": name}))
    return pd.concat(parts)


def recordings(given):
    """The cost of an answer must follow the events, and not the time between them."""
    apart = two_recordings(max(3000 // given.shrink, 100))
    joined = apart.drop(columns="entity")
    cases = {
        "one entity": (joined, joined),
        "two entities": (apart, apart),
        "one entity, fitted to its first recording": (joined[joined["time"] < "2025-02"], joined),
    }
    for case, (fitted, table) in cases.items():
        result = lagwise.discover(fitted)
        questions = {
            "what if": partial(result.what_if, table, {"request": "*0.5"}),
            "predict": partial(result.predict, table),
            "contributions": partial(result.contributions, table, "error"),
        }
        searched, *times = in_turns(partial(lagwise.discover, table), *questions.values(), turns=1)
        show(f"{len(table):,} events in two recordings as {case}, discover", searched)
        for question, taken in zip(questions, times, strict=True):
            show(f"the same, {question}", taken, times_discover=taken / searched)


def fines(cases):
    """Paid at once, or else sent, and then paid, or given a penalty and collected."""
    rng, parts = np.random.default_rng(0), []
    day, is_open = rng.integers(0, 3000, cases), np.ones(cases, bool)
    vehicle = rng.choice(["car", "truck"], cases)
    stages = [
        ("create", (0, 1), np.where(vehicle == "car", 0.3, 0.5), 15),
        ("send", (40, 130), 0.0, 2),
        ("notify", (5, 30), 0.2, 59),
        ("penalty", (60, 61), 0.25, 200),
        ("collection", (300, 500), 0.0, 2),
    ]
    for step, wait, chance, within in stages:
        day = day + rng.integers(*wait, cases)
        pays = is_open & (rng.random(cases) < chance)
        rows = {step: (is_open, day), "payment": (pays, day + rng.integers(1, within, cases))}
        for name, (has, days) in rows.items():
            time = pd.Timestamp("2010-01-01") + pd.to_timedelta(days, unit="D")
            table = {"case": np.arange(cases), "time": time, "activity": name, "vehicle": vehicle}
            parts.append(pd.DataFrame(table)[has & (days < 3000)])
        is_open = is_open & ~pays
    return pd.concat(parts)


def cases(given):
    """The cost of an answer about cases, and how it grows with their number."""
    smaller = {}
    for count in (10_000, 100_000):
        table = fines(max(count // given.shrink, 100))
        result = lagwise.discover(table)
        questions = {
            "discover": partial(lagwise.discover, table),
            "what if": partial(result.what_if, table, {"payment": 0}),
            "predict": partial(result.predict, table),
        }
        times = dict(zip(questions, in_turns(*questions.values(), turns=1), strict=True))
        for question, taken in times.items():
            ratios = {"times_discover": taken / times["discover"]}
            ratios |= {"times_a_tenth": taken / smaller[question]} if smaller else {}
            show(f"{len(table):,} events of fines, {question}", taken, **ratios)
        smaller = times


def shops(count, days):
    """Of unequal sizes, with one week and one wandering demand."""
    rng = np.random.default_rng(0)
    demand = 0.2 * np.sin(np.arange(days) * 2 * np.pi / 7) + 0.02 * rng.normal(size=days).cumsum()
    price = rng.normal(1, 0.05, (days, count))
    logs = rng.normal(5, 1, count) + demand[:, None] - price + rng.normal(0, 0.05, price.shape)
    rows = pd.MultiIndex.from_product([range(days), range(count)], names=["time", "entity"])
    return pd.DataFrame({"sales": np.exp(logs).ravel(), "price": price.ravel()}, rows).reset_index()


def impact(given):
    """Each beside a `fit` of the same table, with the controls as the target's causes."""
    well, panel = generated_well(5500 // given.shrink), shops(max(100 // given.shrink, 20), 120)
    records = {
        "the example": (
            campaign.example_campaign(),
            "orders",
            campaign.START,
            ["market", "rain_mm"],
        ),
        "a well": (well, "head", well["time"].max() - pd.Timedelta(days=90), list(STRESSES)),
        "shops": (panel, "sales", 90, ["price"]),
    }
    for case, (table, target, start, controls) in records.items():
        reading = {"entity": "entity"} if "entity" in table else {}
        ask = partial(lagwise.impact, table, target, start, **reading)
        questions = {"named controls": partial(ask, controls=controls), "default controls": ask}
        if "entity" in table:
            questions["half of them treated"] = partial(ask, treated=table["entity"].unique()[::2])
        fit = partial(lagwise.fit, table, [f"{name} -> {target}" for name in controls], **reading)
        fitted, *times = in_turns(fit, *questions.values(), turns=3)
        show(f"{case} in {len(table):,} rows, fit", fitted)
        for question, taken in zip(questions, times, strict=True):
            show(f"the same, impact with {question}", taken, times_fit=taken / fitted)


CASES = (predict, well, incident, scan, impact, recordings, cases)
