"""Names, chances and waits, as the sentences on cases give them."""

from typing import Any

from lagwise.result.cases.facts import Effect
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording


def step_name(name: str, wording: Wording) -> str:
    """A name of several words, like "Take in charge", would run into the sentence around it."""
    text = wording.terms[name].name
    return f'"{text}"' if " " in text and not text.startswith('"') else text


def percent(share: float) -> str:
    """A share of the cases. One that is not quite none or all keeps a decimal, so as to say so."""
    return f"{share:.1%}" if 0.0005 <= min(share, 1 - share) < 0.01 else f"{share:.0%}"


def chance_texts(effect: Effect) -> tuple[str, str]:
    """With the source, and without it. Two small chances need a decimal to differ."""
    places = 1 if max(effect.chances) < 0.05 else 0
    one, other = (f"{chance:.{places}%}".replace(".0%", "%") for chance in effect.chances)
    return one, other


def value_text(value: Any, trait: str, wording: Wording) -> str:
    return value if isinstance(value, str) else f"{figure(value)} {wording.unit(trait)}".rstrip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
