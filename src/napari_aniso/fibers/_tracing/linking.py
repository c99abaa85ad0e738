"""Joining pieces across gaps and crossings. Lengths are in diameters.

A link costs for how unlikely one curve through both pieces is, and for the bare matrix that this
curve crosses. All links are chosen together, as the matching that gains most.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .curves import COLUMNS, HEIGHT, PLACE, Bending
from .cutting import Pieces
from .following import BARE_COST, STEP
from .levels import Levels
from .lines import Lines, dots, norms, unit
from .near import pairs_among

# In 2D, fibres run over each other for long.
_FARTHEST = {2: 24.0, 3: 9.0}
# So many points of each piece enter a link's curve, and so many give its first direction.
_TAIL_POINTS, _AIMING_POINTS = 14, 3
# The cosine of the greatest angle between an end's direction and the way to the other end.
_LEAST_AIM = 0.6
# Two true ends near each other are as unlikely as a link of this cost.
_ENDS_COST = {2: 5.0, 3: 3.0}
# So much of a step's cost on the image is put down to noise.
_NOISE_COST = 1.0
# No one step costs more, since a fibre may have a flaw or a short gap.
_MOST_STEP_COST = 5.0
# A piece's bending says only so much about that in a link.
_SURPRISE = 0.05


def linked(curves: Lines, pieces: Pieces, levels: Levels, bending: Bending) -> Lines:
    """Return whole fibres. One that closes on itself ends with its first point."""
    lines = pieces.lines
    # The ends of piece k have the numbers 2 k and 2 k + 1.
    tails = _tails(lines)
    pairs = _facing(tails, levels)
    costs, bridges = _link_costs(lines, tails, pairs, levels, bending)
    chosen = _best_matching(pairs, _ENDS_COST[levels.ndim] - costs, len(tails))
    between = bridges.split()
    links = {a: (b, between[k]) for k, (a, b) in zip(chosen, pairs[chosen].tolist(), strict=True)}
    links |= {b: (a, points[::-1]) for a, (b, points) in links.items()}

    is_linked = np.isin(np.arange(len(tails)), list(links)).reshape(-1, 2)
    parts = curves.parts(np.where(is_linked, pieces.rows, pieces.limits)).split()
    fibres = []
    is_done = np.zeros(len(parts), bool)
    # Open fibres are walked from a free end. What is then left are rings.
    for end in [*np.flatnonzero(~is_linked.ravel()).tolist(), *links]:
        chain: list[np.ndarray] = []
        while not is_done[end // 2]:
            is_done[end // 2] = True
            chain.append(parts[end // 2][:: -1 if end % 2 else 1])
            if end ^ 1 not in links:
                break
            end, points = links[end ^ 1]
            chain += [points, chain[0][:1]] if is_done[end // 2] else [points]
        fibres += [np.concatenate(chain)] if chain else []
    return Lines.of(fibres, COLUMNS)


def _tails(lines: Lines) -> Lines:
    """Return the last few points at each end, running outward."""
    ends = lines.ends.ravel()
    inner = lines.shifted(ends, np.tile([1, -1], len(lines)) * (_TAIL_POINTS - 1))
    return lines.parts(np.c_[inner, ends])


def _tips(tails: Lines) -> tuple[np.ndarray, np.ndarray]:
    """Return each tail's last point and its direction there."""
    rows = tails.ends[:, 1]
    behind = tails.points[tails.shifted(rows, -_AIMING_POINTS), PLACE]
    return tails.points[rows], unit(tails.points[rows, PLACE] - behind)


def _facing(tails: Lines, levels: Levels) -> np.ndarray:
    """Return the pairs of ends that one bend or wave could join."""
    tips, ways = _tips(tails)
    pairs = pairs_among(tips[:, PLACE], _FARTHEST[levels.ndim], np.arange(len(tips))).T
    chords = unit(tips[pairs[:, 1], PLACE] - tips[pairs[:, 0], PLACE])
    is_facing = dots(ways[pairs[:, 0]], chords) > _LEAST_AIM
    is_facing &= dots(ways[pairs[:, 1]], chords) < -_LEAST_AIM
    pairs = pairs[is_facing]
    # Most of those lie across open matrix, which a few samples show.
    a, b = pairs.T
    places = _on_arcs(tips[a, PLACE], ways[a], tips[b, PLACE], ways[b], np.c_[1:8][:, None] / 8)
    is_low = levels.at(places) < 0.4 * np.minimum(tips[a, HEIGHT], tips[b, HEIGHT])
    distances = norms(tips[b, PLACE] - tips[a, PLACE])
    return pairs[(is_low.mean(axis=0) - 0.25) * distances < 1.5]


def _on_arcs(
    start: np.ndarray, leaving: np.ndarray, stop: np.ndarray, facing: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return places on the cubic curves between ends whose directions point at each other."""
    size = np.linalg.norm(stop - start, axis=1, keepdims=True)
    rest = 1 - shares
    places = start + shares**2 * (3 - 2 * shares) * (stop - start)
    return places + size * shares * rest * (rest * leaving + shares * facing)


def _first_bridges(tails: Lines, pairs: np.ndarray) -> Lines:
    """Return the points between the ends of each pair. They have no measurements."""
    tips, ways = _tips(tails)
    a, b = pairs.T
    distances = norms(tips[b, PLACE] - tips[a, PLACE])
    counts = np.round(distances / STEP).astype(int).clip(2) - 1
    bridges = Lines(np.zeros((counts.sum(), COLUMNS)), np.r_[0, counts.cumsum()])
    a, b = a[bridges.owners], b[bridges.owners]
    shares = ((bridges.ranks + 1) / (counts[bridges.owners] + 1))[:, None]
    bridges.points[:, PLACE] = _on_arcs(tips[a, PLACE], ways[a], tips[b, PLACE], ways[b], shares)
    bridges.points[:, HEIGHT] = np.minimum(tips[a, HEIGHT], tips[b, HEIGHT])
    return bridges


def _link_costs(
    lines: Lines, tails: Lines, pairs: np.ndarray, levels: Levels, bending: Bending
) -> tuple[np.ndarray, Lines]:
    """Return the cost of linking each pair of ends, and the points between them."""
    a, b = pairs.T
    bridges = _first_bridges(tails, pairs)
    both = tails + bridges
    spans = np.stack([tails.ends[a], bridges.ends + len(tails.points), tails.ends[b, ::-1]], axis=1)
    thirds = both.parts(spans.reshape(-1, 2))
    joined = Lines(thirds.points, thirds.starts[::3])

    alone = bending.costs(tails)
    whole = bending.costs(lines)
    chances = bending.chances(whole[a // 2] + whole[b // 2])
    chances = (1 - _SURPRISE) * chances + _SURPRISE * bending.shares
    penalties = -np.log(chances) - alone[a] - alone[b]
    fitted, costs = bending.fitted_with(joined, penalties)
    points = fitted.points[thirds.owners % 3 == 1]
    bridges = Lines(points, bridges.starts)

    lack = (1 - levels.at(points[:, PLACE]) / points[:, HEIGHT]).clip(0, 1)
    bare = bridges.sums((BARE_COST * lack**2 - _NOISE_COST).clip(0, _MOST_STEP_COST))
    return bare - np.logaddexp.reduce(-costs - penalties, axis=1), bridges


def _best_matching(pairs: np.ndarray, gains: np.ndarray, count: int) -> list[int]:
    """Return the numbers of the pairs that share no end and gain most together.

    Each end is assigned a partner, or itself. That gives the best matching, apart from the rare
    cycles of more than two ends, which are settled by the greatest gain.
    """
    good = np.flatnonzero(gains > 0)
    if not len(good):
        return []
    a, b = pairs[good].T
    every = np.arange(count)
    top = gains.max() + 1
    costs = np.r_[top - gains[good], top - gains[good], np.full(count, top)]
    # Older SciPy matches only with indices of 32 bits.
    rows, columns = np.array([np.r_[a, b, every], np.r_[b, a, every]], np.int32)
    graph = sparse.csr_array((costs, (rows, columns)))
    partners = csgraph.min_weight_full_bipartite_matching(graph)[1]
    good = good[(partners[a] == b) | (partners[b] == a)]
    chosen = []
    is_used = np.zeros(count, bool)
    for number in good[np.argsort(-gains[good], kind="stable")].tolist():
        if not is_used[pairs[number]].any():
            is_used[pairs[number]] = True
            chosen.append(number)
    return chosen
