"""Share blocks of rows among threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from pdekit.pricing import engine

BLOCK, SMALLEST_BLOCK = 2048, 64  # rows: their arrays stay in cache, and their lanes stay full


def in_blocks(work: Callable[[slice], None], count: int, workers: int) -> None:
    """Call `work` on slices that cover `count` rows. The kernels release the GIL."""
    size = min(BLOCK, max(SMALLEST_BLOCK, -(-count // workers)))
    blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    if workers == 1 or len(blocks) < 2:
        for block in blocks:
            work(block)
        return
    give_up = threading.Event()
    with ThreadPoolExecutor(
        workers, initializer=lambda: setattr(engine.cancelled, "event", give_up)
    ) as pool:
        try:
            list(pool.map(work, blocks))
        except BaseException:
            give_up.set()
            pool.shutdown(cancel_futures=True)
            raise
