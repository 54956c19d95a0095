import gc
import time
from concurrent.futures import ThreadPoolExecutor

from evosift.models import syntax


def test_threads_may_parse_at_once():
    """A collection in the middle of a tree lets the other thread run."""

    def parse(depth):
        return parse(depth - 1) if depth else [len(syntax.parse("x = f(1)\n" * 300).body) for _ in range(5)]

    threshold = gc.get_threshold()
    gc.callbacks.append(pause := lambda *_: time.sleep(1e-4))
    gc.set_threshold(300)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(parse, [0, 20])) == [[300] * 5] * 2
    finally:
        gc.callbacks.remove(pause)
        gc.set_threshold(*threshold)
