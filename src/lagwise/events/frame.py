"""`Events` as a long pandas table."""

import numpy as np
import pandas as pd

from lagwise.events.model import Events

# The key in `DataFrame.attrs` of what the columns cannot tell.
MARK = "lagwise"


def long_frame(events: Events) -> pd.DataFrame:
    """Merged readings come back as that many rows of their mean, so that sums stay right.

    Its mark has the units, and says whether the times, which have no zone, are in UTC.
    """
    parts = []
    for variable in events.variables:
        values, clock = variable.values, variable.clock
        if variable.labels:
            values = np.array(variable.labels, dtype=object)[values.astype(int)]
        part = pd.DataFrame(
            {
                "time": events.axis.times(clock.ticks),
                "variable": variable.name,
                "value": np.nan if variable.counted else values,
            }
        )
        if events.entities:
            part.insert(0, "entity", clock.spread(np.array(events.entities)))
        parts.append(
            part if variable.repeats is None else part.loc[part.index.repeat(variable.repeats)]
        )
    table = pd.concat(parts, ignore_index=True)
    units = {variable.name: variable.unit for variable in events.variables if variable.unit}
    table.attrs[MARK] = {"in_utc": bool(events.roles.get("in_utc")), "units": units}
    return table
