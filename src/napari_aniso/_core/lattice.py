"""Writing a positive definite matrix as a sum over integer directions."""

import itertools

import numpy as np

Step = tuple[int, ...]

_NEGLIGIBLE = 1e-9


def decompose(matrix: np.ndarray) -> list[tuple[float, Step]]:
    """Pairs (λ, e) with λ > 0, integer e and Σ λ e eᵀ = `matrix`, which is 2 × 2 or 3 × 3.

    The first non-zero entry of each e is positive. This is Selling's reduction (1874), as
    Fehrenbach and Mirebeau (2014) use it for diffusion.
    """
    size = len(matrix)
    base = np.vstack([np.eye(size, dtype=np.int64), -np.ones(size, np.int64)])
    pairs = list(itertools.combinations(range(size + 1), 2))
    tolerance = _NEGLIGIBLE * np.linalg.eigvalsh(matrix)[0] + 1e-15 * np.trace(matrix)
    while True:
        products = (base @ matrix @ base.T).tolist()
        i, j = max(pairs, key=lambda pair: products[pair[0]][pair[1]])
        if products[i][j] <= tolerance:
            break
        others = [k for k in range(size + 1) if k not in (i, j)]
        base[others] += base[i] * (2 if size == 2 else 1)
        base[i] *= -1

    terms = []
    for i, j in pairs:
        if -products[i][j] > tolerance:
            step = _perpendicular(*(base[k].tolist() for k in range(size + 1) if k not in (i, j)))
            terms.append((-products[i][j], max(step, tuple(-entry for entry in step))))
    return terms


def _perpendicular(a: list[int], b: list[int] | None = None) -> Step:
    if b is None:
        return (-a[1], a[0])
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
