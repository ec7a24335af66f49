"""Which oddities make one incident."""

from collections.abc import Sequence

import numpy as np

from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.totals import paths_in
from lagwise.model.signatures import HELD
from lagwise.model.world import World


def grouped(oddities: Sequence[Oddity], world: World) -> list[list[Oddity]]:
    """In the order of their beginnings. An oddity joins one of its own entity in three cases:

    - They begin together, as when something unrecorded is at fault.
    - It begins while one of its causes is odd, near or far.
    - It is the same variable again, after a pause no longer than the trouble before it.
    """
    model = world.model
    places, drives = {name: k for k, name in enumerate(model.names)}, paths_in(model)
    slacks = {
        one.name: HELD * (one.cell or one.course.gap)
        + max((response.shape.mean_delay for response in one.responses), default=0.0)
        for one in model.members
    }

    def joins(later: Oddity, earlier: Oddity) -> bool:
        slack = slacks.get(later.name, HELD * model.step)
        if later.name == earlier.name:
            return later.onset <= earlier.end + max(slack, earlier.end - earlier.onset)
        is_known = later.name in places and earlier.name in places
        follows = is_known and drives[places[earlier.name], places[later.name]]
        return later.onset <= (earlier.end if follows else earlier.onset) + slack

    groups: list[list[Oddity]] = []
    # Each variable's latest oddity, and its group, by entity.
    latest: dict[int, dict[str, tuple[Oddity, list[Oddity]]]] = {}
    for oddity in sorted(oddities, key=lambda one: (one.onset, one.entity, one.name)):
        own = latest.setdefault(oddity.entity, {})
        group = next((group for other, group in own.values() if joins(oddity, other)), None)
        if group is None:
            groups.append(group := [])
        group.append(oddity)
        if oddity.end >= (own[oddity.name][0].end if oddity.name in own else -np.inf):
            own[oddity.name] = oddity, group
    return groups
