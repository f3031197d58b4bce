"""Monotone steps for `⟨G, A(G)⟩` over matrices `G` with orthonormal columns, `A` being linear and symmetric."""

from collections.abc import Callable

import numpy as np

from tnet.layouts.schedule import NODE_EVALUATIONS

Form = Callable[[np.ndarray], np.ndarray]
Update = Callable[[Form, np.ndarray], tuple[np.ndarray, float]]
"""Takes `A` and a start, and returns a point that is no worse, with the value at the start."""

_STATIONARY = 1e-10
"""A gradient below this share of the objective's scale is only rounding."""


def cayley(A: Form, G: np.ndarray) -> tuple[np.ndarray, float]:
    """Descend by Wen and Yin's search along a Cayley curve, with Barzilai-Borwein lengths. No rise is accepted."""
    D = A(G)
    start = float(np.vdot(G, D))
    gradient = D - G @ (D.T @ G)
    t = 0.5 / max(float(np.linalg.norm(D, axis=0).max()), np.finfo(float).tiny ** 0.5)
    for k in range(NODE_EVALUATIONS - 1):
        if np.linalg.norm(gradient) <= _STATIONARY * np.linalg.norm(D):
            break
        Y = _cayley_point(G, t * D)
        D_new = A(Y)
        if _change(G, D, Y, D_new) >= 0:
            t /= 4
            continue
        gradient_new = D_new - Y @ (D_new.T @ Y)
        s, y = Y - G, gradient_new - gradient
        if (sy := abs(float(np.vdot(s, y)))) > 0:
            t = float(np.vdot(s, s)) / sy if k % 2 else sy / float(np.vdot(y, y))
        G, D, gradient = Y, D_new, gradient_new
    return G, start


def polar(A: Form, G: np.ndarray) -> tuple[np.ndarray, float]:
    """Descend to the polar factor of `shift G − A(G)`. A rise grows the shift, as `A − shift` must be concave."""
    D = A(G)
    start = float(np.vdot(G, D))
    scale = float(np.linalg.norm(D, axis=0).max())
    shift = max(0.0, float(np.linalg.eigvalsh(G.T @ D + D.T @ G)[-1])) + 1e-3 * scale
    for _ in range(NODE_EVALUATIONS - 1):
        if np.linalg.norm(D - G @ (D.T @ G)) <= _STATIONARY * scale:
            break
        Y = _polar_factor(shift * G - D)
        D_new = A(Y)
        if _change(G, D, Y, D_new) < 0:
            G, D = Y, D_new
        else:
            shift = max(4 * shift, 0.25 * scale)
    return G, start


STEPS: dict[str, Update] = {"cayley": cayley, "polar": polar}


def _change(G: np.ndarray, D: np.ndarray, Y: np.ndarray, D_new: np.ndarray) -> float:
    """Return `⟨Y, A(Y)⟩ − ⟨G, A(G)⟩`, in a form whose rounding error shrinks with the step, as float32 needs."""
    return float(np.vdot(Y - G, D + D_new))


def _polar_factor(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _cayley_point(G: np.ndarray, D: np.ndarray) -> np.ndarray:
    """Return `(I + W/2)⁻¹ (I − W/2) G` for `W = D Gᵀ − G Dᵀ`, by the smaller of two linear systems."""
    n, r = G.shape
    if n <= 2 * r:
        half = (D @ G.T - G @ D.T) / 2
        Y = np.linalg.solve(np.eye(n) + half, G - half @ G)
    else:
        U, V = np.hstack([D, G]), np.hstack([G, -D])
        Y = G - U @ np.linalg.solve(np.eye(2 * r) + V.T @ U / 2, V.T @ G)
    return Y @ (1.5 * np.eye(r) - 0.5 * Y.T @ Y)  # one Newton step keeps rounding from building up
