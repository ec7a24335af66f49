"""`lagwise example`."""

import shlex
from pathlib import Path

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.simulate.example import LOG_STORY, STORY, example_frame, example_log


def run(path: str, events: bool) -> None:
    frame, story = (example_log(), LOG_STORY) if events else (example_frame(), STORY)
    content = frame.to_csv(index=False, lineterminator="\n").encode()
    if Path(path).exists() and (Path(path).is_dir() or Path(path).read_bytes() != content):
        raise InputError(f"{path} exists and is left as it is. Name another file.")
    with atomic(Path(path)) as scratch:
        scratch.write_bytes(content)
    words = shlex.quote(path) + " --variable event" * events
    print(f"Wrote {path}. {story}\nTry: lagwise discover {words} --out outputs/example")
