"""Time actuframe beside chainladder and a bare polars query: `python benchmarks/run.py`.

Each contender runs in a process of its own, so that its peak memory is its own. They take turns,
so that a busy machine slows all alike. Linux only, as memory is read from /proc.
"""

import multiprocessing
import os
import platform
import re
import statistics
import tempfile
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import cases
import polars as pl

ROUNDS = 15
SECONDS_PER_TURN = 0.5


def megabytes(field):
    """A figure of this process's memory."""
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) / 1024


def serve(pipe, path, kind, job):
    """Load the data, then time the job for a turn whenever asked."""
    warnings.filterwarnings("ignore", module="chainladder")
    if job.__name__.startswith("peer"):
        import chainladder  # noqa: F401
    frame = pl.scan_parquet(path)
    if kind != "scan":
        frame = frame.collect().rechunk()
        frame = {"polars": frame.clone, "lazy": frame.lazy, "pandas": frame.to_pandas}[kind]()

    def run():
        start = time.perf_counter()
        result = job(frame)
        if isinstance(result, pl.LazyFrame):
            result.collect()
        return time.perf_counter() - start

    time.sleep(1)  # lets the allocators hand back what loading used
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    run()
    pipe.send((megabytes("VmHWM") - before, megabytes("VmHWM")))
    while pipe.recv():
        times = [run()]
        while sum(times) < SECONDS_PER_TURN:
            times.append(run())
        pipe.send(times)


def race(title, contenders):
    """Print each contender's median time, its ratio to the first one's, and its memory."""
    context = multiprocessing.get_context("spawn")
    pipes, memory, times = {}, {}, {name: [] for name in contenders}
    for name, arguments in contenders.items():
        pipes[name], theirs = context.Pipe()
        context.Process(target=serve, args=(theirs, *arguments), daemon=True).start()
        theirs.close()
        memory[name] = pipes[name].recv()
    for _ in range(ROUNDS):
        for name, pipe in pipes.items():
            pipe.send(True)
            times[name] += pipe.recv()
    print(f"\n### {title}\n\n| | Time | Against the first | Memory added | Process peak |")
    print("|---|--:|--:|--:|--:|")
    first = statistics.median(next(iter(times.values())))
    for name, pipe in pipes.items():
        pipe.send(False)
        seconds, (added, peak) = statistics.median(times[name]), memory[name]
        ratio = f"{first / seconds:.1f}x faster" if seconds < first else f"{seconds / first:.2f}x"
        print(f"| {name} | {seconds * 1e3:,.1f} ms | {ratio} | {added:,.0f} MB | {peak:,.0f} MB |")


def mack_races(saved):
    """Build and Mack on cumulative triangles."""
    for title, count, text in (
        ("10,000 triangles, integer key", 10_000, False),
        ("10,000 triangles, text key", 10_000, True),
        ("One triangle, text key", 1, True),
    ):
        path = saved(cases.cumulative_triangles(count, text_key=text))
        race(
            f"Build and Mack: {title}",
            {
                "chainladder": (path, "pandas", cases.peer_mack),
                "actuframe, polars": (path, "polars", cases.our_mack),
                "actuframe, pandas": (path, "pandas", cases.our_mack),
                "actuframe, polars, totals too": (path, "polars", cases.our_mack_twice),
            },
        )
    race(
        "Build and Mack: ten times the segments",
        {
            f"{count:,}": (saved(cases.cumulative_triangles(count)), "polars", cases.our_mack)
            for count in (10_000, 100_000)
        },
    )


def transaction_races(saved):
    """Transactions to 100 triangles."""
    small, large = (saved(cases.transactions(rows)) for rows in (5_000_000, 50_000_000))
    race(
        "5 million transactions to 100 triangles",
        {
            "bare `group_by`, lazy": (small, "lazy", cases.bare_sums),
            "bare `group_by`, eager": (small, "polars", cases.bare_sums),
            "actuframe, polars": (small, "polars", cases.our_build),
            "actuframe, pandas": (small, "pandas", cases.our_build),
            "chainladder": (small, "pandas", cases.peer_yearly),
        },
    )
    race(
        "Parquet to Mack reserves through a LazyFrame: ten times the rows",
        {
            "5 million": (small, "scan", cases.our_reserves),
            "50 million": (large, "scan", cases.our_reserves),
        },
    )


def main():
    """Run all races."""
    packages = ", ".join(f"{p} {version(p)}" for p in ("polars", "pandas", "numpy", "chainladder"))
    print(f"Python {platform.python_version()}, {packages}; {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:

        def saved(frame):
            path = Path(folder) / f"{len(list(Path(folder).iterdir()))}.parquet"
            frame.write_parquet(path)
            return path

        mack_races(saved)
        transaction_races(saved)


if __name__ == "__main__":
    main()
