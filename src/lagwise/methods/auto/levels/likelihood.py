"""Whittle's (1953) likelihood of the model, with its score and Fisher's information.

With P the observed cross-spectrum, the loss is the sum over frequencies of
`weight * (log det S + trace(S^-1 P))`. A parameter that moves S by dS has the score
`trace(R dS)`, with `R = S^-1 P S^-1 - S^-1`, and two have the information
`trace(S^-1 dS S^-1 dS')`. Every dS has rank two at most, so all come from a few matrix products.
"""

from functools import cached_property

import numpy as np

from lagwise.methods.auto.levels.model import Model, cosines, shape


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().transpose(0, 2, 1)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("fii->fi", matrices).real


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inner products of matching columns, shape (F, columns)."""
    return np.einsum("fki,fki->fi", left.conj(), right)


def _power(x: np.ndarray) -> np.ndarray:
    return x.real**2 + x.imag**2


def _block(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The real part of the sum over f of `left[t, p, f] * middle[f, t, s] * right[s, q, f]`."""
    (t, p, _), (s, q, _) = left.shape, right.shape
    # Single precision is enough here: every factor is already free of cancellation.
    kind = np.complex64 if np.iscomplexobj(left) else np.float32
    middle, left = np.ascontiguousarray(middle.transpose(2, 1, 0), kind), left.astype(kind)
    # As pairs of reals, a dot product with the conjugate is the real part that is wanted.
    right, out = np.ascontiguousarray(right.conj(), kind).view(np.float32), np.empty((t, p, s, q))
    for k in range(p):
        product = np.multiply(middle, left[:, k], order="C").view(np.float32)
        out[:, k] = (product @ right.transpose(0, 2, 1)).transpose(1, 0, 2)
    return out.reshape(t * p, s * q)


class Likelihood:
    """Parameters are ordered as `own`, `sensors` and `terms`, each flattened.

    Column j of `ports` (F, series, signals) is what an input to X_j does to the paths, and of
    `shocks` what E_j does. Column i of `feeds` is the paths' cross-spectrum with feed i. A change
    dh in the response of a term i -> j moves S by `dh * ports[j] feeds[i]^H` and its adjoint.
    """

    def __init__(self, model: Model) -> None:
        self.model, data, n = model, model.data, model.signals
        self.own, self.transfer = model.own_spectra(), model.transfer()
        self.spread = np.linalg.inv(np.eye(n) - self.transfer[:, :, :n])
        self.shocks = self.ports = data.gain[:, :, None] * self.spread[:, : len(data)]
        if model.fresh.any():
            self.spread = self.spread + self.spread @ self.transfer[:, :, n:]
            self.shocks = data.gain[:, :, None] * self.spread[:, : len(data)]
        self.signals = (self.shocks * self.own[:, None]) @ adjoint(self.spread)
        self.spectrum = self.signals[:, :, : len(data)] * data.gain.conj()[:, None] + model.noise()
        self.inverse = np.linalg.inv(self.spectrum)
        volume = 2 * np.log(diagonal(np.linalg.cholesky(self.spectrum))).sum(1)
        self.misfit = np.einsum("fij,fji->f", self.inverse, data.cross).real
        self.loss = float(data.weight @ (volume + self.misfit))

    @cached_property
    def residual(self) -> np.ndarray:
        """R."""
        return self.inverse @ self.model.data.cross @ self.inverse - self.inverse

    @cached_property
    def feeds(self) -> np.ndarray:
        return np.concatenate([self.signals, self.shocks * self.own[:, None]], axis=2)

    @cached_property
    def solved(self) -> tuple[np.ndarray, np.ndarray]:
        """S^-1 times `ports`, and times `feeds`."""
        return self.inverse @ self.ports, self.inverse @ self.feeds

    @cached_property
    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """What the paths tell of each input, shape (F, signals), and of each feed."""
        return _dots(self.ports, self.solved[0]).real, _dots(self.feeds, self.solved[1]).real

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives of D, of N's diagonal and of the responses: (rows, parameters, F)."""
        model, omega = self.model, self.model.data.omega
        gain, _, carry, stages = model.terms.T
        h, back = shape(omega, model.terms).T, np.exp(-1j * omega)
        response = gain[:, None] * h
        by_carry = (
            np.outer(stages, back) / (1 - np.outer(carry, back))
            - ((stages - 1) / (1 - carry))[:, None]
        )
        return (
            self.own.T[:, None] * cosines(model.data).T,
            np.stack([model.floor().T, model.data.white.T], axis=1),
            np.stack([h, -1j * omega * response, response * by_carry], 1),
        )

    def score(self) -> np.ndarray:
        model, moved = self.model, self.residual @ self.shocks
        own = _dots(self.shocks, moved).real.T
        moved = moved if self.ports is self.shocks else self.residual @ self.ports
        terms = 2 * _dots(self.feeds[:, :, model.feed], moved[:, :, model.target]).T
        parts = [
            np.einsum("tpf,tf->tp", slopes, x * model.data.weight).real
            for slopes, x in zip(self.slopes, (own, diagonal(self.residual).T, terms), strict=True)
        ]
        # A factor on one floor also moves what it shares with the others.
        parts[1][:, 0] += model.data.weight @ (
            self.residual.real * (model.noise() * (1 - np.eye(len(model.data))))
        ).sum(2)
        return np.concatenate([part.ravel() for part in parts])

    def information(self) -> np.ndarray:
        (own, sensors, terms), n, weight = self.slopes, self.model.signals, self.model.data.weight
        i, j = self.model.feed, self.model.target
        by_port, by_feed = adjoint(self.solved[0]), adjoint(self.solved[1])
        by_shock = by_feed[:, n:] / self.own[:, :, None]
        feeds_shocks, ports_shocks = by_feed[:, i] @ self.shocks, by_port @ self.shocks
        if self.ports is self.shocks:
            shocks_shocks, ports_ports, feeds_ports = ports_shocks, ports_shocks, feeds_shocks
        else:
            shocks_shocks, ports_ports = by_shock @ self.shocks, by_port @ self.ports
            feeds_ports = by_feed[:, i] @ self.ports
        own_own = _block(own * weight, _power(shocks_shocks), own)
        own_sensors = _block(own * weight, _power(by_shock), sensors)
        sensors_sensors = _block(sensors * weight, _power(self.inverse), sensors)
        twice, crossed = 2 * weight * terms, feeds_ports[:, :, j]
        terms_own = _block(twice, feeds_shocks * ports_shocks[:, j].conj(), own)
        terms_sensors = _block(twice, by_feed[:, i] * by_port[:, j].conj(), sensors)
        terms_terms = _block(twice, crossed * crossed.transpose(0, 2, 1), terms)
        parallel = (by_feed[:, i] @ self.feeds[:, :, i]) * ports_ports[:, j[:, None], j].conj()
        terms_terms += _block(twice, parallel, terms.conj())
        return np.block(
            [
                [own_own, own_sensors, terms_own.T],
                [own_sensors.T, sensors_sensors, terms_sensors.T],
                [terms_own, terms_sensors, terms_terms],
            ]
        )

    def absent(self, feed: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, ...]:
        """The score and information of the gain of every new term: (shapes, feed, target).

        What the target's present terms could mimic is taken out of both (Neyman's efficient score).
        The third array is the information before that.
        """
        model, (shocks, signals), by_feed = (
            self.model,
            self.sizes,
            adjoint(self.solved[1][:, :, feed]),
        )
        h, weight = shape(model.data.omega, shapes).T, 2 * model.data.weight

        def summed(shapes: np.ndarray, by_frequency: np.ndarray) -> np.ndarray:
            flat = by_frequency.reshape(len(weight), -1)
            total = (shapes.real * weight).astype(np.float32) @ flat.real.astype(np.float32)
            if np.iscomplexobj(flat):
                total -= (shapes.imag * weight).astype(np.float32) @ flat.imag.astype(np.float32)
            return total.reshape(-1, *by_frequency.shape[1:])

        moved = adjoint(self.feeds) @ (self.residual @ self.ports)
        score, used = summed(h, moved[:, feed]), self.feeds[:, :, model.feed]
        with_used, among_used = by_feed @ used, adjoint(self.solved[1][:, :, model.feed]) @ used
        plain = summed(_power(h), signals[:, feed, None] * shocks[:, None])
        information = plain + summed(h * h, (by_feed @ self.ports) ** 2)
        for j in np.unique(model.target):
            terms = np.flatnonzero(model.target == j)
            t, slopes = np.repeat(terms, 3), self.slopes[2][terms].reshape(-1, len(weight))
            i, factor = model.feed[t], (slopes.conj() * shocks[:, j]).T[:, None]
            shared = with_used[:, :, t] * factor
            present = np.einsum(
                "af,fab->ab", slopes * weight, among_used[:, t[:, None], t] * factor
            ).real
            root = np.linalg.inv(
                np.linalg.cholesky(present + np.diag(1e-4 * present.diagonal() + 1e-9))
            )
            across = summed(h, shared) @ root.T.astype(np.float32)
            score[:, :, j] -= across @ (
                root @ np.einsum("af,fa->a", slopes * weight, moved[:, i, j]).real
            )
            information[:, :, j] -= np.einsum("sia,sia->si", across, across)
        return score, np.maximum(information, 5e-3 * plain + 1e-20), plain + 1e-20
