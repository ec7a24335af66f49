"""`lagwise example`."""

import shlex
from pathlib import Path

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.simulate.example import STORY, example_frame


def run(path: str) -> None:
    content = example_frame().to_csv(index=False, lineterminator="\n").encode()
    if Path(path).exists() and (Path(path).is_dir() or Path(path).read_bytes() != content):
        raise InputError(f"{path} exists and is left as it is. Name another file.")
    with atomic(Path(path)) as scratch:
        scratch.write_bytes(content)
    print(f"Wrote {path}. {STORY}\nTry: lagwise discover {shlex.quote(path)} --out outputs/example")
