"""Algebra on a stack of matrices, one for each frequency: shape (F, rows, columns)."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().transpose(0, 2, 1)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("fii->fi", matrices).real


def single(array: np.ndarray) -> np.ndarray:
    return array.astype(
        np.complex64 if array.dtype.kind == "c" else np.float32, order="C", copy=False
    )


def by_pair(matrices: np.ndarray) -> np.ndarray:
    """A copy of shape (rows, columns, F), from which pairs are quick to gather."""
    return np.ascontiguousarray(matrices.transpose(1, 2, 0))


def whitener(matrices: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor, so that `W S W^H = I`."""
    out = matrices.copy()
    factorise, invert = lapack.get_lapack_funcs(("potrf", "trtri"), dtype=out.dtype)
    # LAPACK reads by column, so to it the transposes are in order, and their factors upper.
    for matrix in out.transpose(0, 2, 1):
        if factorise(matrix, 0, 1, 1)[1] or invert(matrix, 0, 0, 1)[1]:
            raise np.linalg.LinAlgError("A spectrum is not positive definite.")
    return out


def total_effects(n: int, source: np.ndarray, target: np.ndarray, links: np.ndarray) -> np.ndarray:
    """`(I - B)^-1`, where B is the sum of `links[t]` (F,) at the places `(target[t], source[t])`.

    Causes are substituted into their effects. A link that closes a loop reads a further input in
    place of its source, and those few inputs are solved for in the end.
    """
    forward, back, cut = _substitutions(n, tuple(source.tolist()), tuple(target.tolist()))
    rows = np.zeros((n, n + len(cut), links.shape[1]), links.dtype)
    rows[np.arange(n), np.arange(n)] = 1
    for t, column, j in back:
        rows[j, n + column] += links[t]
    for t, i, j in forward:
        rows[j] += links[t] * rows[i]
    effects = rows.transpose(2, 0, 1)
    if not cut:
        return np.ascontiguousarray(effects)
    loops = np.linalg.inv(np.eye(len(cut), dtype=links.dtype) - effects[:, cut, n:])
    left, right = (np.ascontiguousarray(x) for x in (effects[:, :, n:], effects[:, cut, :n]))
    return left @ (loops @ right) + effects[:, :, :n]


Links = list[tuple[int, int, int]]


@lru_cache(64)
def _substitutions(
    n: int, source: tuple[int, ...], target: tuple[int, ...]
) -> tuple[Links, Links, list[int]]:
    """(link, source, target) with causes first; those that close a loop; and their sources.

    A link that closes a loop has its source's place in that last list.
    """
    into: list[list[int]] = [[] for _ in range(n)]
    for t, j in enumerate(target):
        into[j].append(t)
    forward: Links = []
    back: Links = []
    cut: dict[int, int] = {}
    done: dict[int, bool] = {}

    def visit(j: int) -> None:
        done[j] = False
        for t in into[j]:
            if (i := source[t]) not in done:
                visit(i)
            if done[i]:
                forward.append((t, i, j))
            else:
                back.append((t, cut.setdefault(i, len(cut)), j))
        done[j] = True

    for j in range(n):
        if j not in done:
            visit(j)
    return forward, back, list(cut)
