"""`lagwise.impact`. It stands apart from `api`, so that reading and discovery do not load it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lagwise.answers.impact.answer import Impact, impact_of
from lagwise.answers.impact.comparison import Comparison, compare
from lagwise.answers.impact.question import Change, study_of
from lagwise.answers.impact.treated import as_meant, with_descriptions
from lagwise.answers.zones import in_zone
from lagwise.api import Column, events_for, split_options
from lagwise.errors import collect_warnings, warn
from lagwise.parallel import threads


def impact(
    data: Any,
    target: Column,
    start: Any,
    end: Any = None,
    controls: Column | Sequence[Column] | None = None,
    treated: Any = None,
    *,
    tz_aware: bool = False,
    **options: Any,
) -> Impact:
    """What a change at `start` did to the `target`, in total, up to and with `end`.

    controls   variables that the change did not touch; by default all others, unless `treated`
    treated    the entities that it reached, by name or like {"group": "treated"}. The others are
               then controls.
    tz_aware   whether dates in the `course` carry the data's zone. Else they are in UTC, with none.

    The answer has `effect`, `low`, `high`, `relative`, `p_value` and the table `course`. The
    options are those of `discover`. See docs/impact.md.
    """
    with collect_warnings():
        comparison = compared(data, Change(target, start, end, controls, treated), options)
        found = impact_of(comparison)
    if not tz_aware:
        return found
    zone = options.get("timezone") or comparison.study.events.axis.zone
    return replace(found, course=in_zone(found.course, zone))


def compared(data: Any, change: Change, options: dict[str, Any]) -> Comparison:
    reading, settings = split_options(options)
    with threads(settings.n_jobs):
        with collect_warnings(quiet=True) as notes:
            events = events_for(data, reading, settings, alone=True)
        outdated = set(events.notes)
        change = replace(change, treated=as_meant(change.treated, events.entities))
        if isinstance(change.treated, Mapping) and events.entities:
            events = with_descriptions(events, data, reading, list(map(str, change.treated)))
        # A column that was skipped may have been read after all.
        for note in notes:
            if note in events.notes or note not in outdated:
                warn(note)
        return compare(study_of(events, change, vars(reading), settings), settings)
