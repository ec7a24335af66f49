"""The design's columns at each event of a stretch, computed when first needed."""

from collections import defaultdict

import numpy as np

from lagwise.events import Events
from lagwise.independence.design import Design
from lagwise.windows import Pairing, pairing


class Tables:
    """For each clock, a table of shape (width, events). Only the rows given to `fill` hold values.

    A window without events, or a variable not observed at the instant, gives 0: the mean.
    `whole` tables are filled at once, hold no lists of pairs, and remember their `means_of`.
    """

    def __init__(self, events: Events, design: Design, begin: np.ndarray, whole: bool) -> None:
        self.events, self.design, self.clocks = events, design, design.clocks(events)
        self.in_use = [clock.counted(begin).astype(float) for clock in self.clocks]
        self.tables = [np.empty((design.width, len(clock))) for clock in self.clocks]
        self._filled = np.zeros((len(self.clocks), design.width), bool)
        self._pairings: dict[tuple[int, int, int], Pairing] = {}
        self._whole = whole
        self._means: dict[tuple[int, int, int], dict[int, np.ndarray]] = defaultdict(dict)
        if whole:
            self.fill(~self._filled)

    def __getitem__(self, clock: int) -> np.ndarray:
        return self.tables[clock]

    def pairs(self, target: int, source: int, slot: int) -> Pairing:
        if (key := (target, source, slot)) not in self._pairings:
            clocks, window = (self.clocks[target], self.clocks[source]), self.design.windows[slot]
            self._pairings[key] = pairing(*clocks, window, self.in_use[target], not self._whole)
        return self._pairings[key]

    def means_of(self, target: int, source: int, slot: int, columns: np.ndarray) -> np.ndarray:
        """The window means at the target events of columns that are filled at the source events."""
        known = self._means[target, source, slot] if self._whole else {}
        new = np.array([c for c in columns.tolist() if c not in known]) if known else columns
        means = np.empty((len(new), len(self.clocks[target])))
        if len(new):
            self.pairs(target, source, slot).means(self[source], new, means, np.arange(len(new)))
            known.update(zip(new.tolist(), means, strict=True))
        return means if len(new) == len(columns) else np.array([known[c] for c in columns.tolist()])

    def fill(self, wanted: np.ndarray) -> None:
        """`wanted` is a mask of shape (clocks, width)."""
        design = self.design
        targets, columns = np.nonzero(wanted & ~self._filled)
        slots, values = np.divmod(columns, design.offsets[-1])
        self._encode(np.flatnonzero(np.bincount(design.owners[values])))
        sources = design.group[design.owners[values]]
        keys = (targets * len(self.clocks) + sources) * design.slots + slots
        left = np.flatnonzero(~self._filled[targets, columns])
        left = left[np.argsort(keys[left], kind="stable")]
        for own in np.split(left, np.flatnonzero(np.diff(keys[left])) + 1) if len(left) else ():
            target, source, slot = int(targets[own[0]]), int(sources[own[0]]), int(slots[own[0]])
            pairs = self.pairs(target, source, slot)
            pairs.means(self[source], values[own], self[target], columns[own])
        self._filled |= wanted

    def _encode(self, variables: np.ndarray) -> None:
        """On its own clock, a variable's columns at the instant are its values."""
        design = self.design
        variables = variables[~self._filled[design.group[variables], design.offsets[variables]]]
        offsets, group = design.offsets.tolist(), design.group.tolist()
        for v in variables.tolist():
            rows = self.tables[group[v]][offsets[v] : offsets[v + 1]]
            design.encodings[v].write(self.events.variables[v].values, rows.T)
        columns = design.columns[variables * design.slots]
        columns = columns[columns >= 0]
        self._filled[design.group[design.owners[columns]], columns] = True
