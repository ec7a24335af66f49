"""How rare a peak is, from the peaks of the fitted data: an exponential tail over their median."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Tail:
    """So many `peaks` passed the `median`, by this mean `excess`."""

    median: float
    excess: float
    peaks: int

    @classmethod
    def of(cls, peaks: np.ndarray, gaussian: float) -> "Tail":
        """One more peak, with the excess of a `gaussian` one, keeps the mean above 0."""
        median = float(np.median(peaks))
        excesses = np.append(peaks[peaks > median] - median, gaussian)
        return cls(median, float(excesses.mean()), len(excesses))

    def among(self, stretches: float) -> "Tail":
        """If the peaks came from only so many independent `stretches`."""
        return replace(self, peaks=int(np.clip(round(stretches / 2), 1, self.peaks)))

    def beyond(self, peak: float) -> float:
        """The chance of a higher peak. It allows for the doubt in the mean excess."""
        if peak <= self.median:
            return 0.5
        return float((1 + (peak - self.median) / (self.peaks * self.excess)) ** -self.peaks / 2)

    def limit(self, chance: float) -> float:
        """The peak that is passed with this chance."""
        excess = self.peaks * self.excess * ((2 * chance) ** (-1 / self.peaks) - 1)
        return float(self.median + excess)


def independent(means: np.ndarray) -> float:
    """How many independent values these are worth, as a first-order autoregression."""
    steps = np.sum(np.diff(means) ** 2) / max(len(means) - 1, 1)
    correlation = max(1 - steps / (2 * means.var() + 1e-300), 0)
    return float(len(means) * (1 - correlation) / (1 + correlation))
