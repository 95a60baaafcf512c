"""Timing and printing for the benchmarks."""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil
import yaml
from threadpoolctl import threadpool_info, threadpool_limits

from eegaffect.settings.config import CONF_DIR

Result = TypeVar("Result")
_SECONDS_BETWEEN_LOOKS = 0.5


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The seconds that `work` takes with one BLAS thread, and its result."""
    with threadpool_limits(limits=1):
        start = time.perf_counter()
        result = work()
        return time.perf_counter() - start, result


def measure(folder: Path, *arguments: str, status: int = 0, memory: bool = False) -> tuple[float, float]:
    """The seconds of `python ARGUMENTS`, start-up included, and with `memory` the peak GB of all its processes."""
    start, peak = time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        process = psutil.Popen([sys.executable, *arguments], cwd=folder, stdout=log, stderr=log)
        while True:
            with suppress(psutil.TimeoutExpired):
                ended = process.wait(_SECONDS_BETWEEN_LOOKS if memory else None)
                break
            peak = max(peak, _bytes_in_use(process))
    if ended != status:
        raise SystemExit((folder / "log").read_text())
    return time.perf_counter() - start, peak / 1e9


def train(folder: Path, *overrides: str, **options: Any) -> tuple[float, float]:
    return measure(folder, "-m", "eegaffect", "train", *overrides, **options)


def svm_space() -> dict[str, Any]:
    """That of `search=svm`."""
    return yaml.safe_load((CONF_DIR / "search/svm.yaml").read_text())["space"]


def _bytes_in_use(process: psutil.Process) -> int:
    """Pages that forked workers share count once."""
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            usage = each.memory_full_info()
            total += getattr(usage, "pss", usage.uss)
    return total


def hardware() -> str:
    """The processor, its cores and the Python version, to state beside any figure."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    kernels = {each["architecture"] for each in threadpool_info() if "architecture" in each}
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, BLAS for {', '.join(kernels)}"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A Markdown table that also lines up in a terminal."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(f"\n{title}\n")
    for row in (header, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |")


def fastest_svm(n_jobs: int) -> Any:
    """scikit-learn-intelex's `SVC`, which is at its best in single precision. It exists for x86 processors only."""
    from sklearnex.svm import SVC

    svm = SVC(class_weight="balanced")
    svm.n_jobs = n_jobs
    return svm
