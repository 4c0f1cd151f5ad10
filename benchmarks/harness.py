"""Workloads, and the timing of one contender in a process of its own.

This file also runs in the peers' environment, so it imports the standard library only.
"""

import importlib
import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

DATA = Path(__file__).parent / ".data"
PEERS = ("chainladder", "prospicio", "aggregate", "gemact", "actuar", "glum", "lightgbm")


@dataclass
class Workload:
    """One job, done by `claimframe`, by peers, and by a `floor` of bare Polars or NumPy.

    A contender is a function that imports and prepares, and returns the function to time. That
    one returns a number, which must agree with ours to `rtol` before the times are compared.
    Where `truth` is known, each contender's error is shown instead.
    """

    name: str
    title: str
    rtol: float = 1e-9
    truth: float | None = None
    prepare: Callable[[], None] = lambda: None
    contenders: dict[str, Callable] = field(default_factory=dict)
    in_child: tuple[str, ...] = ("actuar",)  # whose memory is another process's, and not shown

    def contender(self, function):
        self.contenders[function.__name__.rstrip("_")] = function
        return function


def parquet(name, build):
    """Return a function that writes a generated table once."""

    def prepare():
        if not (DATA / name).exists():
            DATA.mkdir(exist_ok=True)
            build().write_parquet(DATA / "draft")
            (DATA / "draft").replace(DATA / name)

    return prepare


def peak_megabytes():
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), None)


def measure(module, workload, contender):
    """Return the best time of the runs that fit in a few seconds, and the first one's memory."""
    warnings.simplefilter("ignore")
    workloads = importlib.import_module(f"benchmarks.{module}").WORKLOADS
    job = next(w for w in workloads if w.name == workload).contenders[contender]()
    times = []
    while sum(times) < (20 if len(times) < 3 else 5 if len(times) < 8 else 2):
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
        if isinstance(answer, tuple):  # a job in another process times itself
            answer, times[-1] = answer
        if len(times) == 1:
            peak = peak_megabytes()
    return {"seconds": min(times), "megabytes": peak, "answer": float(answer)}


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
