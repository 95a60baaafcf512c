"""Where a network runs, and how it is kept repeatable there."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from eegaffect.errors import EEGAffectError

# torch has one generator and one count of threads for a process, which a Dask worker's threads would share.
_TURN = threading.RLock()


def chosen_device(name: str) -> torch.device:
    """`auto` is a CUDA GPU where there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    device = torch.device(name)
    found = {"cpu": 1, "cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if (device.index or 0) >= found[device.type]:
        raise EEGAffectError(
            f"classifier.device={name}: torch {torch.__version__} finds no such device. "
            "Install a build of torch for your GPU, or give classifier.device=cpu."
        )
    return device


def has_a_gpu() -> bool:
    """Asked without starting CUDA."""
    return torch.cuda.device_count() > 0


@contextmanager
def repeatable(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Seeded, and on one thread: more would round differently. The caller's state returns."""
    with _TURN, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        on_the_cpu = device is None or device.type == "cpu"
        (torch.default_generator if on_the_cpu else torch).manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
