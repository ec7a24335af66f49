"""How far the direction of an edge can be trusted. Only method "auto" grades its edges."""

from collections.abc import Iterable

# On real files with known answers: the arrows that pointed the right way, and all of that grade.
MEASURED = {"strong": (14, 14), "fair": (85, 96), "weak": (26, 33)}

# From the surest to the least sure.
MEANINGS = {
    "known": "your knowledge or a formula settles the direction",
    "strong": "the data clearly favours this direction",
    "fair": "the data favours this direction",
    "weak": "the data only leans to this direction",
    "open": "the data does not settle the direction, so there is no arrow",
}
DOUBTFUL = ("fair", "weak")
# The marks of a link that may run either way, whatever the method.
OPEN_MARKS = ("o-o", "x-x", "o-x", "x-o")


def least_sure(grades: Iterable[str]) -> str:
    """The grade of a finding, from those of its parts. It is empty if they have none."""
    return max(filter(None, grades), key=list(MEANINGS).index, default="")


def grade_legend(grades: Iterable[str]) -> list[str]:
    """A line for each of these grades: what it means, and how often it was right."""
    used = set(grades)
    return [
        f"{grade}: {meaning}.{_track_record(grade)}"
        for grade, meaning in MEANINGS.items()
        if grade in used
    ]


def _track_record(grade: str) -> str:
    if grade not in MEASURED:
        return ""
    right, arrows = MEASURED[grade]
    if not arrows:
        return " How often such arrows point the right way has not been measured."
    return (
        f" On real files with known answers, {right} of {arrows} such arrows pointed the right way."
    )
