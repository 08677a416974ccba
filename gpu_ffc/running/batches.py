"""Cut a sweep's pending members into batches."""

import math
from collections.abc import Iterator

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.sweep.cost import Cost


def batch_size(cost: Cost, members: int, workers: int, on_gpu: bool) -> int:
    if on_gpu:  # one launch should fill the device
        return int(np.clip(4e9 // cost.memory, 1, 16384))
    # About two seconds each, so that little is lost and Python's costs are shared.
    size = min(2 / cost.seconds, 512, 3e7 // cost.memory)
    shares = 1 if members * cost.seconds < 0.05 else 8 * workers if workers > 1 else 1
    # Equally many for each worker, so that none is left with the last one alone.
    rounds = math.ceil(members / (max(size, 1) * workers))
    count = max(shares, rounds * workers if members > size else 1)
    return max(1, math.ceil(members / count))


def batches(pending: Array, size: int) -> Iterator[range]:
    """Runs of pending members, scattered over the sweep so that the time estimate is soon right."""
    edges = np.flatnonzero(np.diff(pending, prepend=False, append=False)).reshape(-1, 2)
    counts = -(-(edges[:, 1] - edges[:, 0]) // size)
    ends, total = np.cumsum(counts), int(counts.sum())
    stride = next(s for s in range(round(0.618 * total), 2 * total + 2) if math.gcd(s, total) == 1)
    for number in (step * stride % total for step in range(total)):
        run = np.searchsorted(ends, number, side="right")
        first = int(edges[run, 0] + (number - ends[run] + counts[run]) * size)
        yield range(first, min(first + size, int(edges[run, 1])))
