"""The four phases of PCMCI+ (Runge, 2020), in order."""

import numpy as np

from lagwise.errors import progress
from lagwise.search.colliders import judge_triples
from lagwise.search.mci import Mci
from lagwise.search.model import Graph, Problem
from lagwise.search.orientation import orient
from lagwise.search.parents import select_parents
from lagwise.search.skeleton import find_skeleton


def pcmciplus(problem: Problem, parents: np.ndarray | None = None) -> Graph:
    """Run the search. `parents`, in the form that `select_parents` returns, replaces phase 1."""
    mci = Mci(problem, select_parents(problem) if parents is None else parents)
    skeleton = find_skeleton(mci)
    progress.info("orienting instant links")
    marks = np.where(skeleton.present, "-->", "")
    forward, linked = problem.allowed[:, :, 0], skeleton.present[:, :, 0]
    marks[:, :, 0][linked & forward & forward.T] = "o-o"
    marks[:, :, 0][linked & ~forward] = "<--"
    orient(marks, *judge_triples(mci, skeleton, marks))
    return Graph(marks, skeleton.strength, skeleton.p_value, skeleton.bounded)
