"""Whittle's (1953) likelihood of the model, with its score and Fisher's information.

With P the observed cross-spectrum, the loss is the sum over frequencies of
`weight * (log det S + trace(S^-1 P))`. Let `W S W^H = I`. A parameter that moves S by dS has the
score `trace(E W dS W^H)`, with `E = W P W^H - I`, and two have the information
`trace(W dS W^H W dS' W^H)`. Every dS has rank two at most, so all come from a few matrix products.

S may be nearly singular, so the loss and whatever is multiplied by W take the precision that the
data asks for. What has been whitened is of order one, and single precision is enough from there on.
"""

import numpy as np

from lagwise.graph.joint.matrices import (
    adjoint,
    by_pair,
    diagonal,
    single,
    total_effects,
    whitener,
)
from lagwise.graph.joint.model import GAIN, Model, shape
from lagwise.lazy import cached_property

# Products of so many numbers stay in the processor's cache.
_CACHED = 20_000


class Likelihood:
    """Parameters are ordered as `own`, `sensors` and `terms`, each flattened.

    Column j of `spread` (F, signals, signals) is what E_j does to the signals, and of `shocks`
    (F, series, signals) what it does to the paths. The port of X_j is what an input to it does to
    the paths, which is the same unless there are fresh terms. A change dh in the response of a
    term i -> j moves S by `dh * port_j feed_i^H` and its adjoint, where `feed_i` is the paths'
    cross-spectrum with feed i.
    """

    def __init__(self, model: Model) -> None:
        self.model, data = model, model.data
        self.own, self.shapes = model.own_spectra(), shape(data.omega, model.terms).T
        self.deviation = np.sqrt(self.own)
        try:
            self._factorise(data.precision)
        except np.linalg.LinAlgError:
            self._factorise(np.complex128)
        self._half_white = self._whitener @ data.rounded_cross
        misfit = np.vecdot(self._whitener, self._half_white).real.sum(1, float)
        volume = -2 * np.log(diagonal(self._whitener), dtype=float).sum(1)
        self.loss = float(data.weight @ (volume + misfit))

    def _factorise(self, kind: type[np.complexfloating]) -> None:
        model, n, plain = self.model, len(self.model.data), ~self.model.fresh
        links = (model.terms[:, GAIN, None] * self.shapes).astype(kind, order="C")
        gain = model.data.gain.astype(kind)[:, :, None]
        self.spread = total_effects(
            model.signals, model.source[plain], model.target[plain], links[plain]
        )
        self.shocks = self._ports = gain * self.spread[:, :n]
        if model.fresh.any():
            inputs, self.spread = self.spread, self.spread.copy()
            for t in np.flatnonzero(model.fresh):
                passed = inputs[:, :, model.target[t]] * links[t, :, None]
                self.spread[:, :, model.source[t]] += passed
            self.shocks = gain * self.spread[:, :n]
        self._deviation = self.deviation.astype(kind)[:, None]
        self._scaled = self.shocks * self._deviation
        self.spectrum = self._scaled @ adjoint(self._scaled)
        model.add_noise(self.spectrum)
        self._whitener = whitener(self.spectrum)

    @cached_property
    def loadings(self) -> np.ndarray:
        """Each feed in terms of shocks of unit variance, shape (F, feeds, signals)."""
        n, deviation = self.model.signals, single(self.deviation + 0j)
        out = np.zeros((len(deviation), 2 * n, n), np.complex64)
        np.multiply(single(self.spread), deviation[:, None], out=out[:, :n])
        out[:, np.arange(n, 2 * n), np.arange(n)] = deviation
        return out

    @cached_property
    def _white_shocks(self) -> np.ndarray:
        """W times what shocks of unit variance do to the paths."""
        return single(self._whitener @ self._scaled)

    @cached_property
    def _white_ports(self) -> np.ndarray:
        """W times the ports, for inputs as large as the shocks."""
        if self._ports is self.shocks:
            return self._white_shocks
        return single(self._whitener @ (self._ports * self._deviation))

    @cached_property
    def _white_feeds(self) -> np.ndarray:
        """The adjoint of W times the feeds, shape (F, feeds, series)."""
        n, shocks = self.model.signals, adjoint(self._white_shocks)
        out = np.empty((len(shocks), 2 * n, shocks.shape[2]), np.complex64)
        np.matmul(self.loadings[:, :n], shocks, out=out[:, :n])
        np.multiply(shocks, single(self._deviation).transpose(0, 2, 1), out=out[:, n:])
        return out

    @cached_property
    def _excess(self) -> np.ndarray:
        """E."""
        excess = self._half_white @ adjoint(self._whitener)
        diagonal(excess)[:] -= 1
        return single(excess)

    @cached_property
    def surprise(self) -> np.ndarray:
        """The expected cross-spectrum of the unit shocks given the data, less the identity."""
        return adjoint(self._white_shocks) @ (self._excess @ self._white_shocks)

    @cached_property
    def _pull(self) -> np.ndarray:
        """The score of a link from each unit shock to each port, shape (F, shock, port)."""
        if self._ports is self.shocks:
            return self.surprise
        return adjoint(self._white_shocks) @ (self._excess @ self._white_ports)

    @cached_property
    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """What the paths tell of each input, shape (F, signals), and of each feed."""
        ports, feeds = self._white_ports, self._white_feeds
        return (
            np.vecdot(ports.mT, ports.mT).real / self.own,
            np.vecdot(feeds, feeds).real.astype(float),
        )

    def filters(self, feed: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The adjoints of S^-1 times these feeds, and times these ports: (F, any, series)."""
        ports = adjoint(
            self._white_ports[:, :, target] * single(1 / self.deviation[:, None, target])
        )
        whitener = single(self._whitener)
        return self._white_feeds[:, feed] @ whitener, ports @ whitener

    def with_own_path(self, feed: np.ndarray) -> np.ndarray:
        """The cross-spectrum of each of these feeds with its own series' path, (F, feeds)."""
        return np.vecdot(self.loadings[:, feed], self._scaled[:, feed % self.model.signals])

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of N's diagonal and of the responses: (rows, parameters, F)."""
        model, omega = self.model, self.model.data.omega
        gain, _, carry, stages = model.terms.T[:, :, None]
        response, back = gain * self.shapes, np.exp(-1j * omega)
        by_carry = stages * back / (1 - carry * back) - (stages - 1) / (1 - carry)
        return (
            np.stack([model.floor().T, model.data.white.T], axis=1),
            np.stack([self.shapes, -1j * omega * response, response * by_carry], 1),
        )

    @cached_property
    def _unit_slopes(self) -> np.ndarray:
        """Those of the responses, in units of their targets' shocks."""
        return single(self.slopes[1] / self.deviation.T[self.model.target, None])

    @cached_property
    def _term_scores(self) -> np.ndarray:
        model, pull = self.model, self._pull.transpose(0, 2, 1)
        pulled = (self.loadings[:, model.feed] * pull[:, model.target]).sum(2).T
        return 2 * np.einsum("tpf,tf->tp", self._unit_slopes, pulled * model.data.weight).real

    def score(self) -> np.ndarray:
        model, weight, whitener = self.model, self.model.data.weight, single(self._whitener)
        own = (diagonal(self.surprise).T * weight) @ model.data.cosines
        moved = self._excess @ whitener
        residual = np.vecdot(whitener.mT, moved.mT).real
        sensors = np.einsum("tpf,tf->tp", self.slopes[0], residual.T * weight)
        if model.shares_floors:
            # A factor on one floor also moves what it shares with the others.
            shared = model.shared_floors()
            sensors[:, 0] += weight @ np.vecdot((adjoint(whitener) @ moved).real, shared)
        return np.concatenate([own.ravel(), sensors.ravel(), self._term_scores.ravel()])

    def information(self) -> np.ndarray:
        model, weight = self.model, single(self.model.data.weight)
        cosines, sensors = single(model.data.cosines.T), single(self.slopes[0])
        whitener, shocks, ports = single(self._whitener), self._white_shocks, self._white_ports
        ends = np.cumsum([0, model.own.size, model.sensors.size, 3 * len(model.terms)])
        out, (o, s, t) = np.empty((ends[-1], ends[-1])), map(slice, ends, ends[1:])

        to_shocks = adjoint(shocks)
        shocks_shocks, shocks_paths = by_pair(to_shocks @ shocks), by_pair(to_shocks @ whitener)
        weighted = cosines * weight
        out[o, o] = _with_cosines(weighted[None], _power(shocks_shocks), cosines)
        out[o, s] = _block(weighted, _power(shocks_paths), sensors)
        out[s, o] = out[o, s].T
        out[s, s] = _block(sensors * weight, _power(by_pair(adjoint(whitener) @ whitener)), sensors)
        if not len(model.terms):
            return out

        (used, i), j = np.unique(model.feed, return_inverse=True), model.target
        feeds, terms = self._white_feeds[:, used], self._unit_slopes
        feeds_ports = feeds_shocks = by_pair(feeds @ shocks)
        ports_shocks, ports_ports, ports_paths = shocks_shocks, shocks_shocks, shocks_paths
        if ports is not shocks:
            feeds_ports, to_ports = by_pair(feeds @ ports), adjoint(ports)
            ports_shocks, ports_ports, ports_paths = (
                by_pair(to_ports @ other) for other in (shocks, ports, whitener)
            )
        twice, feeds_paths = 2 * weight * terms, by_pair(feeds @ whitener)
        out[t, o] = _with_cosines(twice, feeds_shocks[i] * ports_shocks.conj()[j], cosines)
        out[t, s] = _block(twice, feeds_paths[i] * ports_paths.conj()[j], sensors)
        out[: t.start, t] = out[t, : t.start].T
        feeds_feeds, ports_ports = by_pair(feeds @ adjoint(feeds)), ports_ports.conj()
        some = max(_CACHED // (len(j) * len(weight)), 1)
        for first in range(0, len(j), some):
            # These terms with all up to them. The rest follows by symmetry.
            own, upto = slice(first, first + some), slice(first + some)
            crossed = feeds_ports[i[own, None], j[upto]] * feeds_ports[i[upto], j[own, None]]
            parallel = feeds_feeds[i[own, None], i[upto]] * ports_ports[j[own, None], j[upto]]
            both = crossed[:, :, None] * terms[upto]
            both += parallel[:, :, None] * terms[upto].conj()
            found = _summed(twice[own], both.reshape(len(both), -1, len(weight)))
            rows, columns = slice(3 * first, 3 * own.stop), slice(3 * own.stop)
            out[t, t][rows, columns] = found
            out[t, t][columns, rows] = found.T
        return out

    def absent(self, feed: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, ...]:
        """The score and information of the gain of every new term: (shapes, feed, target).

        What the target's present terms could mimic is taken out of both (Neyman's efficient score).
        The third array is the information before that.
        """
        model, (inputs, signals), weight = (
            self.model,
            self.sizes,
            single(2 * self.model.data.weight),
        )
        h = single(shape(model.data.omega, shapes).T)
        per_shock = single(1 / self.deviation.T + 0j)[:, None]

        def summed(shapes: np.ndarray, by_frequency: np.ndarray) -> np.ndarray:
            """From (any, feed, F) to (any, feed, shapes)."""
            flat = _reals(by_frequency.reshape(-1, len(weight)))
            return (flat @ _reals(shapes.conj() * weight).T).reshape(-1, len(feed), len(shapes))

        def by_port(matrices: np.ndarray) -> np.ndarray:
            return np.multiply(matrices.transpose(2, 1, 0), per_shock, order="C")

        feeds = self._white_feeds[:, feed]
        score = summed(h, by_port(self.loadings[:, feed] @ self._pull))
        plain = summed(_power(h), single(inputs.T)[:, None] * single(signals.T[feed]))
        information = summed(h * h, by_port(feeds @ self._white_ports) ** 2)
        information += plain
        used, i = np.unique(model.feed, return_inverse=True)
        present = self._white_feeds[:, used]
        with_used, among_used = (by_pair(present @ adjoint(x)) for x in (feeds, present))
        for j in np.unique(model.target):
            t = np.flatnonzero(model.target == j)
            slopes = self.slopes[1][t]
            weighted = slopes * inputs[:, j]
            own = _block(single(weighted) * weight, among_used[i[t, None], i[t]], slopes.conj())
            own = own.astype(float)
            root = np.linalg.inv(np.linalg.cholesky(own + np.diag(1e-4 * own.diagonal() + 1e-9)))
            shared = (with_used[i[t], None] * single(weighted)[:, :, None]).conj()
            across = single(root) @ summed(h, shared).reshape(len(root), -1)
            mimicked = single(root @ self._term_scores[t].ravel()) @ across
            score[j] -= mimicked.reshape(len(feed), -1)
            information[j] -= np.einsum("ak,ak->k", across, across).reshape(len(feed), -1)
        plain += 1e-20
        return score.T, np.maximum(information, 5e-3 * plain).T, plain.T


def _power(x: np.ndarray) -> np.ndarray:
    return np.abs(x) ** 2


def _reals(x: np.ndarray) -> np.ndarray:
    """As pairs of reals, a dot product with the conjugate is the real part of the product."""
    return np.ascontiguousarray(x).view(np.float32)


def _summed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The real part of the sum over f of `left[t, p, f] * right[t, k, f]`, shape (t * p, k)."""
    return (_reals(left.conj()) @ _reals(right).transpose(0, 2, 1)).reshape(-1, right.shape[1])


def _block(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The real part of the sum over f of `left[t, p, f] * middle[t, s, f] * right[s, q, f]`."""
    product = middle[:, :, None] * right.astype(middle.dtype)
    return _summed(left, product.reshape(len(middle), -1, middle.shape[2]))


def _with_cosines(left: np.ndarray, middle: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """The same where `right` is `cosines` (q, F) for every s."""
    both = (left[:, :, None] * cosines).reshape(len(left), -1, left.shape[2])
    found = _summed(both, middle).reshape(-1, len(cosines), middle.shape[1])
    return found.transpose(0, 2, 1).reshape(len(found), -1)
