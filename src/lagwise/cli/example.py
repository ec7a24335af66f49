"""`lagwise example`."""

import shlex
from pathlib import Path

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.simulate import campaign, example


def run(path: str | None, events: bool, incident: bool, impact: bool, normal: bool) -> None:
    if events and incident:
        raise InputError("Give --events or --incident, not both.")
    if impact and (events or incident):
        raise InputError("Give --impact without --events or --incident.")
    if normal and (events or incident or impact):
        raise InputError("Give --normal without --events, --incident or --impact.")
    names = {"incident.csv": incident, "campaign.csv": impact, "normal.csv": normal}
    path = path or next((name for name, is_asked in names.items() if is_asked), "example.csv")
    if normal:
        frame, story, words = example.example_normal(), example.NORMAL_STORY, ["discover", path]
    elif impact:
        frame, story = campaign.example_campaign(), campaign.STORY
        words = ["impact", path, "--target", campaign.TARGET, "--start", campaign.START]
    elif incident:
        frame, story = example.example_incident(), example.INCIDENT_STORY
        question = ["--start", example.INCIDENT_START, "--alert", example.INCIDENT_ALERT]
        words = ["explain", path, *question]
    elif events:
        frame, story = example.example_log(), example.LOG_STORY
        words = ["discover", path, "--variable", "event"]
    else:
        frame, story, words = example.example_frame(), example.STORY, ["discover", path]
    content = frame.to_csv(index=False, lineterminator="\n").encode()
    if Path(path).exists() and (Path(path).is_dir() or Path(path).read_bytes() != content):
        raise InputError(f"{path} exists and is left as it is. Name another file.")
    with atomic(Path(path)) as scratch:
        scratch.write_bytes(content)
    print(f"Wrote {path}. {story}\nTry: lagwise {shlex.join(words)} --out outputs/example")
