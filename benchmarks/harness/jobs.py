"""Measurements in worker processes. One that fails is recorded as such, and the rest go on."""

import os
import re
import signal
import traceback
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

from harness.section import Measured, Options, Row, key


def in_workers(
    job: Callable[..., Row],
    arguments: Iterable[tuple[Any, ...]],
    options: Options,
    *,
    alone: bool = False,
    environment: Mapping[str, str] | None = None,
) -> Measured:
    """``job`` on each tuple, which is also its row's key. Jobs that read a clock run ``alone``."""

    def isolated(given: tuple[Any, ...]) -> Row:
        # A process for each: its peak memory is the job's own, and its death costs no other job.
        with ProcessPoolExecutor(1, get_context("spawn" if environment else "forkserver")) as process:
            try:
                return process.submit(_patiently, options.patience, job, *given).result()
            except BrokenProcessPool:
                return {"error": "its process died"}

    threads = ThreadPoolExecutor(1 if alone else options.workers)
    try:
        with patch.dict(os.environ, environment or {}):
            futures = {threads.submit(isolated, given): key(*given) for given in arguments}
            for future in as_completed(futures):
                yield futures[future], future.result()
    finally:
        threads.shutdown(cancel_futures=True)


def attempt(job: Callable[..., Row], *arguments: Any) -> Row:
    try:
        return job(*arguments)
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        # The page shows this text, and has no use for one machine's folders.
        text = re.sub(r"(?<!\w)/\S+/", "", str(error).partition("\n")[0])
        return {"error": text or type(error).__name__}


def _patiently(seconds: int, job: Callable[..., Row], *arguments: Any) -> Row:
    def give_up(*_: object) -> None:
        raise RuntimeError(f"stopped after {seconds} s")

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(seconds)
    try:
        return attempt(job, *arguments)
    finally:
        signal.alarm(0)
