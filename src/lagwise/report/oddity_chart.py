"""The chart of a variable around a time in which it was odd."""

import numpy as np

from lagwise.answers.incidents.moments import local_times
from lagwise.answers.incidents.oddity import Oddity, Window
from lagwise.model.world import World
from lagwise.report.courses import Course, course
from lagwise.report.explained import quantity, scale_of
from lagwise.result.sentences import Wording

_LEAST_AROUND = 10


def oddity_chart(world: World, oddity: Oddity, window: Window, wording: Wording) -> list[Course]:
    """The window, with twice as long before it and once as long after. None without readings."""
    at, names = oddity.series.at, world.model.names
    member = world.model.members[names.index(oddity.name)] if oddity.name in names else None
    start = max(window[0], world.begin[oddity.entity])
    end = max(min(window[1], world.end[oddity.entity]), start)
    low, high = at.starts[oddity.entity : oddity.entity + 2]
    around = [start - 2 * (end - start), start, end, end + (end - start)]
    early, first, last, late = low + np.searchsorted(at.times[low:high], around)
    shown = slice(
        max(min(early, first - _LEAST_AROUND), low), min(max(late, last + _LEAST_AROUND), high)
    )
    if shown.start >= shown.stop:
        return []
    times, values = local_times(world, at.times[shown]), oddity.series.values[shown]
    lines, what = {"recorded": (times, values)}, label_of(oddity.name, wording)
    if member and np.isfinite(oddity.expectation[shown]).all():
        factor, unit = scale_of(member, wording, np.abs(values).max())
        lines = {
            "recorded": (times, factor * values),
            "expected": (times, factor * oddity.expectation[shown]),
        }
        what = quantity(member, wording) + f" ({unit})" * bool(unit)
    shaded = local_times(world, np.array([start, end]))
    is_held = oddity.form != "silent" and oddity.series.course.form == "state"
    return [course(what, lines, seen="recorded", shaded=shaded, held=is_held)]


def label_of(name: str, wording: Wording) -> str:
    """The normal data may lack the variable."""
    return wording.label(name) if name in wording.terms else name
