"""The four phases of PCMCI+ (Runge, 2020), in order."""

import numpy as np

from lagwise.errors import progress
from lagwise.search.colliders import judge_triples
from lagwise.search.mci import Mci
from lagwise.search.model import Graph, Problem
from lagwise.search.orientation import orient
from lagwise.search.parents import select_parents
from lagwise.search.skeleton import find_skeleton


def pcmciplus(problem: Problem) -> Graph:
    parents, (plain, last) = select_parents(problem)
    mci = Mci(problem, parents)
    skeleton = find_skeleton(mci)
    progress.info("orienting instant links")
    marks = np.where(skeleton.present, "-->", "")
    forward, linked = problem.allowed[:, :, 0], skeleton.present[:, :, 0]
    marks[:, :, 0][linked & forward & forward.T] = "o-o"
    marks[:, :, 0][linked & ~forward] = "<--"
    orient(marks, *judge_triples(mci, skeleton, marks))
    p_value = np.where(np.isfinite(skeleton.weakest), skeleton.p_value, last)
    plain[:, :, 0] = skeleton.first[:, :, 0]
    return Graph(marks, skeleton.strength, p_value, skeleton.bounded, plain)
