"""Places for vehicles on pixels and on surfaces. Those on pixels are (column, row)."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.formats.surfaces import areas, normals_of
from swarm_rtd.mission.spreading import spread

_CANDIDATES = (40_000, 600_000)  # the least and the most, at 100 for each vehicle
_AROUND = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))  # clockwise from above
_SMOOTH = 0.9  # the cosine of the angle between two faces, above which their edge is no crease
_STEPS = np.array([0.7548776662466927, 0.5698402909980532])  # whose multiples cover a square evenly


def filling(covered: Flags, count: int) -> Floats:
    """The rim is taken first, so that the figure has a sharp edge."""
    rim = _rim(covered)
    inside = covered & ~rim
    step = max(1, math.isqrt(int(inside.sum()) // _wanted(count)))
    rows, columns = np.nonzero(inside[::step, ::step])
    candidates = np.vstack([_along(rim)[::step], step * np.column_stack([columns, rows]) + 0.5])
    return _chosen(candidates, count, step)


def outlining(covered: Flags, count: int) -> Floats:
    return _chosen(_along(_rim(covered)), count, 1)


def tracing(covered: Flags, count: int, dot: float) -> Floats:
    """Along the middle of each stroke. Dots and the ends of strokes come first, since they make a letter.

    A round patch that is less than `dot` across takes one vehicle.
    """
    middle = _thinned(covered)
    patches, found = ndimage.label(covered, np.ones((3, 3)))
    boxes = ndimage.find_objects(patches)
    sides = np.array([[part.stop - part.start for part in box] for box in boxes])
    across = sides.max(axis=1)
    round_ = (np.bincount(patches.ravel())[1:] > 0.6 * across**2) & (across < dot)
    dots = [[(box[1].start + box[1].stop) / 2, (box[0].start + box[0].stop) / 2] for box in boxes]
    middle &= ~np.append(False, round_)[patches]
    ends = middle & (_runs(_neighbours(middle)) == 1)
    first = np.vstack([np.reshape(dots, (found, 2))[round_], np.argwhere(ends)[:, ::-1] + 0.5])
    return _chosen(np.vstack([first, _along(middle & ~ends)]), count, 1, len(first))


def covering(triangles: Floats, count: int) -> Floats:
    """Shape (count, 3). The order of the triangles and of their corners has no bearing on it."""
    order = np.lexsort(triangles.transpose(2, 0, 1)[::-1], axis=-1)
    flat = np.unique(np.take_along_axis(triangles, order[..., None], axis=1).reshape(-1, 9) + 0.0, axis=0)
    triangles, wanted = flat.reshape(-1, 3, 3), _wanted(count)
    totals, index = np.cumsum(areas(triangles)), np.arange(wanted) + 0.5
    own = triangles[np.searchsorted(totals, index * totals[-1] / wanted)]
    shares = index[:, None] * _STEPS % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    candidates = own[:, 0] + (shares[..., None] * (own[:, 1:] - own[:, :1])).sum(axis=1)
    candidates = candidates[np.argsort(candidates[:, 2], kind="stable")]
    pitch = math.sqrt(totals[-1] / wanted)
    creases = _creases(triangles, pitch, count * math.sqrt(totals[-1] / count))
    candidates = np.vstack([creases, candidates])
    return candidates[spread(candidates, count, pitch, len(creases))]


def _creases(triangles: Floats, pitch: float, longest: float) -> Floats:
    """Points along the sharp edges and the borders, which show a shape best. None if those are over `longest`."""
    normals = normals_of(triangles)
    sizes = np.sqrt((normals * normals).sum(axis=1))
    normals = np.repeat(normals[sizes > 0] / sizes[sizes > 0, None], 3, axis=0)
    sides = triangles[sizes > 0][:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 6)
    edges, first, inverse, counts = np.unique(
        sides, return_index=True, return_inverse=True, return_counts=True, axis=0
    )
    sharp = counts == 1
    sharp[inverse[np.abs((normals * normals[first[inverse]]).sum(axis=1)) < _SMOOTH]] = True
    starts, steps = edges[sharp, :3], edges[sharp, 3:] - edges[sharp, :3]
    lengths = np.sqrt((steps * steps).sum(axis=1))
    if not 0 < lengths.sum() <= longest:
        return np.empty((0, 3))
    totals = np.cumsum(lengths)
    along = np.arange(pitch / 2, totals[-1], pitch)
    edge = np.searchsorted(totals, along)
    between = starts[edge] + (1 - (totals[edge] - along) / lengths[edge])[:, None] * steps[edge]
    corners, meeting = np.unique(np.vstack([starts, edges[sharp, 3:]]), axis=0, return_counts=True)
    return np.vstack([corners[meeting > 2], between])


def _wanted(count: int) -> int:
    return int(np.clip(100 * count, *_CANDIDATES))


def _chosen(candidates: Floats, count: int, pitch: float, pinned: int = 0) -> Floats:
    while len(candidates) < 4 * count:  # too few pixels, so each is divided
        quarters = pitch / 4 * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
        candidates, pitch, pinned = (candidates[:, None] + quarters).reshape(-1, 2), pitch / 2, 0
    return candidates[spread(candidates, count, pitch, pinned)]


def _rim(covered: Flags) -> Flags:
    return covered & ~ndimage.binary_erosion(covered)


def _along(lines: Flags) -> Floats:
    """Its pixels, in the order of walks along them."""
    places = np.argwhere(lines)[:, ::-1].astype(np.float64) + 0.5
    if not 1 < len(places) <= _CANDIDATES[1] // 4:
        return places
    near = cKDTree(places).query(places, k=9, distance_upper_bound=1.5)[1].tolist()
    seen, order, waiting = [False] * len(places) + [True], [], list(range(len(places)))[::-1]
    while waiting:
        if not seen[pixel := waiting.pop()]:
            seen[pixel] = True
            order.append(pixel)
            waiting += [other for other in near[pixel][::-1] if not seen[other]]
    return places[order]


def _neighbours(flags: Flags) -> Flags:
    """Shape (8, rows, columns)."""
    padded, (rows, columns) = np.pad(flags, 1), flags.shape
    return np.array(
        [padded[1 + down : 1 + down + rows, 1 + right : 1 + right + columns] for down, right in _AROUND]
    )


def _runs(neighbours: Flags) -> np.ndarray:
    """How many separate groups of neighbours each pixel has."""
    return (~neighbours & np.roll(neighbours, -1, axis=0)).sum(axis=0, dtype=np.uint8)


def _thinned(covered: Flags) -> Flags:
    """By Zhang and Suen's rule, with Lü and Wang's change that keeps diagonal strokes."""
    padded = np.pad(covered, 1)
    flat, steps = padded.reshape(-1), np.array([down * padded.shape[1] + right for down, right in _AROUND])
    while True:
        before = len(pixels := np.flatnonzero(flat))
        for first, second, third, fourth in ((0, 2, 4, 6), (4, 6, 0, 2)):
            around = flat[pixels + steps[:, None]]
            count, inner = (
                around.sum(axis=0),
                around[second] & around[third] & (around[first] | around[fourth]),
            )
            flat[pixels[(count >= 3) & (count <= 6) & (_runs(around) == 1) & ~inner]] = False
            pixels = pixels[flat[pixels]]
        if len(pixels) == before:
            return padded[1:-1, 1:-1]
