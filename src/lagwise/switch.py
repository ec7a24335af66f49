import os

_OFF = set(os.environ.get("OFF", "").split(","))


def OFF(name: str) -> bool:
    return name in _OFF
