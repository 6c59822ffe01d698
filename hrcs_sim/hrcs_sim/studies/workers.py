"""Where runs execute: in this process, on local cores, or on a Dask cluster."""

from __future__ import annotations

import json
import multiprocessing
import os
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from hrcs_core.errors import InputError
from hrcs_sim.studies.cases import Case, Metrics
from hrcs_sim.studies.store import code_version

Attempt = tuple[Metrics, str]  # the metrics, or a traceback
Finished = Generator[tuple[Case, Attempt], None, None]

_CONNECT_TIMEOUT_S = 15
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def attempt(case: Case, code: str) -> Attempt:
    """Run one case. A crash is a result, so that it does not take other runs with it."""
    if code_version() != code:
        return {}, f"the worker has other code ({code_version()}) than the study ({code})"
    try:
        # Through JSON, so that a fresh result is the same as one read back from the store.
        return json.loads(json.dumps(case.measure(case), default=lambda item: item.tolist())), ""
    except Exception:
        return {}, traceback.format_exc()


def in_process(cases: Sequence[Case], code: str) -> Finished:
    for case in cases:
        yield case, attempt(case, code)


def on_cores(cases: Sequence[Case], code: str, jobs: int) -> Finished:
    """Run in `jobs` processes. One that dies, as by a segfault, costs only its own run."""
    waiting = deque(cases)
    with _one_thread_each():
        while waiting:
            suspects = yield from _until_a_worker_dies(waiting, code, jobs)
            for case in suspects:
                if (yield from _until_a_worker_dies(deque([case]), code, 1)):
                    yield case, ({}, "its process died")


def _until_a_worker_dies(
    waiting: deque[Case], code: str, jobs: int
) -> Generator[tuple[Case, Attempt], None, list[Case]]:
    """Empty `waiting`, or return the cases that were running when the pool broke."""
    running: dict[Future[Attempt], Case] = {}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, context, initializer=_end_quietly_on_interrupt) as pool:
        try:
            while waiting or running:
                while waiting and len(running) < jobs:
                    future = pool.submit(attempt, waiting[0], code)
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
        except BrokenProcessPool:
            return list(running.values())
    return []


def _end_quietly_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    tqdm.set_lock(threading.RLock())  # its default is a semaphore, which a killed worker leaks


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Workers inherit these; the matrices are too small to gain from threads."""
    added = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def on_cluster(cases: Sequence[Case], code: str, address: str) -> Finished:
    """Run on the Dask scheduler at `address`, whose workers must have the same code."""
    try:
        import distributed
    except ImportError:
        raise InputError('--cluster needs Dask: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster {address}: {str(error).splitlines()[0]}") from None
    with client:
        _check_workers(client.run, code, address)
        futures = {client.submit(attempt, case, code, pure=False): case for case in cases}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # the worker died, or the cluster went away
                result = {}, f"{type(error).__name__}: {error}"
            yield futures[future], result


def _check_workers(run_everywhere: Callable[..., Any], code: str, address: str) -> None:
    try:
        versions = run_everywhere(code_version)
    except Exception as error:
        raise InputError(f"--cluster {address}: its workers cannot load HRCS: {error}") from None
    for worker, version in versions.items():
        if version != code:
            raise InputError(f"--cluster {address}: {worker} has {version}; here it is {code}")
