"""`Events` as a long pandas table."""

import numpy as np
import pandas as pd

from lagwise.events.model import Events


def long_frame(events: Events) -> pd.DataFrame:
    """Merged readings come back as that many rows of their mean, so that sums stay right."""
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
    return pd.concat(parts, ignore_index=True)
