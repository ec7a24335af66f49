"""The model of levels.

Each signal is its own noise plus its causes, each through a gain, a delay, and one or two
first-order lags:

    X_j(w) = E_j(w) + sum over terms i -> j of h(w) X_i(w)
    h(w) = gain / (1 - carry) * exp(-i w delay) * ((1 - carry) / (1 - carry * exp(-i w)))^stages

The E_j are independent, each with a smooth spectrum D_j of any shape. A hidden driver is a signal
that is never read. A `fresh` term reads E_i in place of X_i: it passes on only what is new in its
source, as when a price reacts to news and not to what all could foresee. With the ordinary terms
in a matrix B and the fresh ones in C, the paths have the cross-spectrum

    S(w) = G T D T^H G^H + N,    T = (I - B)^-1 (I + C)

where G is the gain of the clocks, and N their floor plus the sensors' noise. This is the
transfer function model of Box and Jenkins (1970) with errors in all variables, and with dynamic
factors (Geweke, 1977). Time is in cells.
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.graph.joint.matrices import diagonal
from lagwise.graph.joint.spectra import ORDER, Spectra

# The first three of a term are fitted, and the search chooses the last.
GAIN, DELAY, CARRY, STAGES = range(4)
FLOOR, NOISE = range(2)


@dataclass(frozen=True, eq=False)
class Model:
    """Signals are the series of `data`, and after them the hidden drivers.

    `log D_j = log base[:, j] + cosines(w) @ own[j]`. `sensors` (series, 2) holds the log of a
    factor on the floor, and the noise. Term t runs from `source[t]` to `target[t]`, and `terms[t]`
    is its gain, delay, carry and stages. `alike` (series, series) correlates the floors.
    """

    data: Spectra
    base: np.ndarray
    own: np.ndarray
    sensors: np.ndarray
    alike: np.ndarray
    source: np.ndarray
    fresh: np.ndarray
    target: np.ndarray
    terms: np.ndarray

    @classmethod
    def unlinked(cls, data: Spectra) -> "Model":
        n, none = len(data), np.zeros(0, int)
        sensors = np.c_[np.zeros(n), data.noise]
        return cls(
            data,
            data.base,
            np.zeros((n, ORDER)),
            sensors,
            np.eye(n),
            none,
            none > 0,
            none,
            np.zeros((0, 4)),
        )

    @property
    def signals(self) -> int:
        return len(self.own)

    @property
    def drivers(self) -> int:
        return len(self.own) - len(self.data)

    @property
    def hidden(self) -> np.ndarray:
        """Which terms come from a hidden driver."""
        return self.source >= len(self.data)

    @property
    def feed(self) -> np.ndarray:
        """What each term reads, as an index into all X and then all E."""
        return self.source + self.signals * self.fresh

    def keep(self, kept: np.ndarray) -> "Model":
        by_term = ("source", "fresh", "target", "terms")
        return replace(self, **{name: getattr(self, name)[kept] for name in by_term})

    def add(self, feed: np.ndarray | int, target: np.ndarray | int, terms: np.ndarray) -> "Model":
        return replace(
            self,
            source=np.append(self.source, feed % self.signals),
            fresh=np.append(self.fresh, feed >= self.signals),
            target=np.append(self.target, target),
            terms=np.vstack([self.terms, terms]),
        )

    def among(self, signals: np.ndarray) -> "Model":
        """The part of the model within the sorted `signals`."""
        series = signals[signals < len(self.data)]
        kept = self.keep(np.isin(self.source, signals) & np.isin(self.target, signals))
        return Model(
            *(self.data.among(series), self.base[:, signals], self.own[signals]),
            *(self.sensors[series], self.alike[np.ix_(series, series)]),
            *(
                np.searchsorted(signals, kept.source),
                kept.fresh,
                np.searchsorted(signals, kept.target),
                kept.terms,
            ),
        )

    def own_spectra(self) -> np.ndarray:
        """D, shape (F, signals)."""
        return self.base * np.exp(self.data.cosines @ self.own.T)

    def transfer(self) -> np.ndarray:
        """B beside C, shape (F, target, feed)."""
        matrix = np.zeros((len(self.data.omega), self.signals, 2 * self.signals), complex)
        np.add.at(
            matrix,
            (np.arange(len(matrix))[:, None], self.target, self.feed),
            self.terms[:, GAIN] * shape(self.data.omega, self.terms),
        )
        return matrix

    def floor(self) -> np.ndarray:
        return self.data.floor * np.exp(self.sensors[:, FLOOR])

    @property
    def shares_floors(self) -> bool:
        return bool(np.count_nonzero(self.alike) > len(self.alike))

    def shared_floors(self) -> np.ndarray:
        """N without its diagonal, shape (F, series, series)."""
        root = np.sqrt(self.floor())
        return root[:, :, None] * (self.alike - np.diag(self.alike.diagonal())) * root[:, None, :]

    def add_noise(self, spectrum: np.ndarray) -> None:
        """Add N in place. A trace of noise keeps S invertible for exact copies."""
        if self.shares_floors:
            spectrum += self.shared_floors()
        floor = self.floor() * self.alike.diagonal()
        diagonal(spectrum)[:] += floor + self.sensors[:, NOISE] * self.data.white + 1e-6


def shape(omega: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The response of terms if their gain were 1, shape (F, terms)."""
    _, delay, carry, stages = terms.T
    lag = 1 / (1 - np.outer(np.exp(-1j * omega), carry))
    return np.exp(-1j * np.outer(omega, delay)) * lag * np.where(stages > 1, (1 - carry) * lag, 1)


def mean_delay(terms: np.ndarray) -> np.ndarray:
    return terms[..., DELAY] + terms[..., STAGES] * terms[..., CARRY] / (1 - terms[..., CARRY])


def plain_terms(gain: float | np.ndarray, delay: float | np.ndarray = 0.0) -> np.ndarray:
    """Terms without a lag, shape (any, 4)."""
    return np.atleast_2d(np.stack(np.broadcast_arrays(gain, delay, 0.0, 1.0), axis=-1))


def scaled(terms: np.ndarray, factor: float | np.ndarray) -> np.ndarray:
    """The terms with their gains multiplied."""
    return np.c_[terms[:, GAIN] * factor, terms[:, DELAY:]]
