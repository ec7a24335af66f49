"""One of tigramite's tests as a second opinion on the links that the default method finds.

Such a test cannot take over: a shuffle test's p-value never gets small enough to allow for all
pairs and windows. So a link must pass our test, and then the other at the plain level `alpha`.
"""

import numpy as np

from lagwise.independence import Batch
from lagwise.independence.external import External, Sample
from lagwise.methods.auto.independence import OWN_PAST, Question, WindowTest
from lagwise.options import Options

_SYMBOLS = 3


class ConfirmedTest:
    def __init__(self, test: WindowTest, options: Options, level: float) -> None:
        self.test, self.level, self.seed = test, level, options.seed
        self.external = External(options)
        self._confirmed: dict[Question, bool] = {}

    def run(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        strength, p = self.test.run(batch)
        rows = np.flatnonzero((p <= self.level) & (batch.sources % self.test.slots != OWN_PAST))
        self.external.announce(len(rows))
        for row, question in zip(rows, self.test.questions(batch.take(rows)), strict=True):
            if question not in self._confirmed:
                self._confirmed[question] = self._second_opinion(question) <= self.external.alpha
            p[row] = p[row] if self._confirmed[question] else 1.0
        return strength, p

    def _second_opinion(self, question: Question) -> float:
        """On the target's residual and the source's best column, given the conditions' fit."""
        node, target, terms = question
        options = []
        for response in self.test.responses[target]:
            sources, conditions = self.test.arrays(response, node, terms)
            both = np.vstack([sources, response.residual])
            both -= np.linalg.lstsq(conditions.T, both.T, rcond=None)[0].T @ conditions
            sizes = np.abs(both[:-1] @ both[-1]) / (np.linalg.norm(both[:-1], axis=1) + 1e-300)
            options.append((sizes.max(), both[[sizes.argmax(), -1]]))
        values = max(options, key=lambda option: option[0])[1]
        # Samples that the source does not reach carry no evidence, and would crowd out the rest.
        rows = np.flatnonzero(
            np.abs(values[0])
            >= np.median(np.abs(values[0])) * (values.shape[1] > self.external.most)
        )
        rows = np.random.default_rng(self.seed).permutation(rows)[: self.external.most]
        values = values[:, np.sort(rows)]
        if self.external.symbolic:
            values = values.argsort().argsort() * _SYMBOLS // values.shape[1]
        return self.external.run(Sample(values, np.full(2, self.external.symbolic)))[1]
