"""Choosing what to calibrate on from very long recordings, which would not fit in memory."""

import heapq
import logging
from collections.abc import Iterable

import numpy as np

from wrench_estimators.types import Array, Recording

MAX_ROWS = 200_000
"""Over three minutes at 1 kHz, which is twice the motion that ``wrench excite`` designs."""
# A chunk in which no joint moves this far shows only the pose that it rests in.
_MOVES_RAD = 0.02
# Its multiples, modulo one, spread evenly however many of them there are.
_GOLDEN_RATIO = (5**0.5 - 1) / 2

logger = logging.getLogger(__name__)


def select_chunks(inputs: Iterable[Iterable[Recording]]) -> list[Recording]:
    """Join each input's chunks. Beyond `MAX_ROWS` in all, keep evenly spread ones that have motion.

    An input of which nothing is kept is left out.
    """
    # Its first entry is the chunk to drop first.
    heap: list[tuple[bool, float, int, int, Recording]] = []
    kept_rows = all_rows = 0
    chunks = ((source, chunk) for source, of_input in enumerate(inputs) for chunk in of_input)
    for number, (source, chunk) in enumerate(chunks):
        heapq.heappush(heap, (_moves(chunk.q), number * _GOLDEN_RATIO % 1, number, source, chunk))
        kept_rows, all_rows = kept_rows + len(chunk), all_rows + len(chunk)
        while kept_rows - len(heap[0][-1]) >= MAX_ROWS:
            kept_rows -= len(heapq.heappop(heap)[-1])
    if kept_rows < all_rows:
        logger.info("using %d of the %d samples, from all over the input", kept_rows, all_rows)
    by_source: dict[int, list[Recording]] = {}
    for *_, source, chunk in sorted(heap, key=lambda entry: entry[2]):
        by_source.setdefault(source, []).append(chunk)
    return [Recording.concatenate(parts) for parts in by_source.values()]


def _moves(q: Array) -> bool:
    """Return whether any joint moves, going by the positions that are finite."""
    is_finite = np.isfinite(q)
    highest = q.max(axis=0, where=is_finite, initial=-np.inf)
    lowest = q.min(axis=0, where=is_finite, initial=np.inf)
    return bool((highest - lowest > _MOVES_RAD).any())
