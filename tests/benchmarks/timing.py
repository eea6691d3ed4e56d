"""What the benchmarks share: a stopwatch, a memory gauge and a table row."""

import time
import tracemalloc


def best_time(function, repeats=5):
    """The least of several wall times, in seconds: noise only ever adds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def in_turns(*functions, rounds):
    """The best time of each function. Taking turns spreads a busy spell over all of them."""
    times = [[best_time(function, 1) for function in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def peak_memory(function):
    """The most memory that Python and NumPy held at once during the call, in MB."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def report(name, **figures):
    """Print one row of figures."""
    cells = [f"{key.replace('_', ' ')} {_format(value)}" for key, value in figures.items()]
    print(f"{name}: {', '.join(cells)}", flush=True)


def _format(value):
    return f"{value:.3g}" if isinstance(value, float) else str(value)
