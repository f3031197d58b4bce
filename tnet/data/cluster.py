"""Samples in a Dask array: each worker reduces its own chunks, and only the sums travel."""

import math
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import cloudpickle
import dask
import dask.array as da
import numpy as np
from dask.optimization import cull
from dask.task_spec import DataNode, List, Task, TaskRef

from tnet._memory import available, reusing_freed_memory
from tnet.data.blocks import Add, Piece, Reading
from tnet.data.samples import LARGE_TOTAL, Samples

_FAN_IN = 8
"""Partial results are added in groups of this many, so that no task has to hold more."""
_MOST_TOGETHER = 16
"""At most this many fits share their passes, as each needs a thread and its own totals."""
_ROOM_SHARE = 0.4
"""An array is kept if it takes at most this share of the workers' free memory. They start to spill at 0.6."""
_LARGEST_IN_A_GRAPH = 2**22
"""More bytes than this go to the workers directly, as they would slow the scheduler down."""
_here = threading.local()

Part = tuple[np.ndarray | None, int]
"""A job's rows within a chunk, and the position of the first among all of its rows."""


@dataclass(frozen=True)
class _Job:
    """One pass over the samples. With `add` it sums a statistic of this `shape`, and otherwise it returns the rows."""

    reading: Reading
    add: Add | None = None
    shape: tuple[int, ...] = ()

    def __call__(self, chunk: np.ndarray, rows: np.ndarray | None, first: int) -> np.ndarray:
        piece = Piece(chunk, slice(None), rows, first)
        with reusing_freed_memory():
            if self.add is None:
                return piece.write(None, self.reading)
            return piece.add_to(np.zeros(self.shape, self.reading.summed), self.reading, self.add)


class _Chunks:
    """An array's chunks as a graph. It is never optimised, as that would give one key two different tasks."""

    def __init__(self, data: Any) -> None:
        self.blocks = data.to_delayed(optimize_graph=False).ravel()
        self.keys = [block.key for block in self.blocks]
        self.graph = dict(data.dask)


class DaskSamples(Samples):
    """Samples in a Dask array. Each pass over them is one round trip to the workers."""

    may_gather = False

    def __init__(self, data: Any, rows: np.ndarray | None = None) -> None:
        if data.npartitions > data.numblocks[0]:
            data = data.rechunk({0: "auto"} | dict.fromkeys(range(1, data.ndim), -1))
        super().__init__(data, rows)
        self.chunks = _Chunks(data)

    def at_hand(self) -> Samples:
        """Have the workers compute the array once and keep it, if they have room."""
        if self.data.nbytes > _ROOM_SHARE * _free_memory(self.data):
            return self
        return DaskSamples(self.data.persist(optimize_graph=False), self.rows)

    def total(self, reading: Reading, add: Add, shape: tuple[int, ...]) -> np.ndarray:
        return _result(self, _Job(self.bound(reading), add, shape))

    def gather(self, reading: Reading) -> np.ndarray:
        return _result(self, _Job(self.bound(reading)))

    def gathered(self) -> np.ndarray:
        raw = self.changed(prepare=None, less=None, shape=self.data.shape[1:])
        return raw.gather(Reading.plain(self.data.dtype, raw.size)).reshape(-1, *raw.shape)

    def mapped(self, reading: Reading) -> Samples:
        """Leave the rows on the workers. The next pass waits for them, so they cost no round trip of their own."""
        return DaskSamples(self.lazily(reading).persist(optimize_graph=False))

    def summary(self, work: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        rows = self.lazily(Reading.plain(self.dtype, self.size)).to_delayed(optimize_graph=False)
        return np.asarray(dask.delayed(work)(dask.delayed(np.vstack)([*rows.flat])).compute(optimize_graph=False))

    def held(self) -> Samples:
        return self.mapped(Reading.plain(self.dtype, self.size)).changed(weights=self.weights)

    def lazily(self, reading: Reading) -> Any:
        """Return all rows as a Dask array that is not yet computed."""
        job = dask.delayed(_sent(_Job(self.bound(reading)), self.data), traverse=False)
        blocks, pieces = self.chunks.blocks, []
        for i, (rows, first) in self.parts().items():
            shape = (self.data.chunks[0][i] if rows is None else len(rows), *reading.shape)
            piece = dask.delayed(_Job.__call__)(job, blocks[i], rows, first)
            pieces.append(da.from_delayed(piece, shape, reading.result))
        return da.concatenate(pieces)

    def together(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Run the items' passes in step, so that each reading of a chunk serves them all."""
        for start in range(0, len(items), _MOST_TOGETHER):
            some = items[start : start + _MOST_TOGETHER]
            step = _Lockstep(len(some))
            with ThreadPoolExecutor(len(some), "tnet") as pool:
                yield from list(pool.map(lambda item: step.run(work, item), some))  # noqa: B023

    def parts(self) -> dict[int, Part]:
        """Return our rows in each chunk that holds any, by the chunk's number."""
        found, start = {}, 0
        for i, length in enumerate(self.data.chunks[0]):
            rows, first = self._rows_within(start, start + length)
            if length if rows is None else len(rows):
                found[i] = rows, first
            start += length
        return found


class _Lockstep:
    """A barrier that holds each thread's pass back until all running threads have one, and sends them together."""

    def __init__(self, n_threads: int) -> None:
        self.running, self.changed = n_threads, threading.Condition()
        self.waiting: list[tuple[DaskSamples, _Job]] = []
        self.results: dict[int, Any] = {}

    def run(self, work: Callable[[Any], Any], item: Any) -> Any:
        _here.step = self
        try:
            return work(item)
        finally:
            del _here.step
            with self.changed:
                self.running -= 1
                self._send_if_all_wait()

    def result(self, samples: DaskSamples, job: _Job) -> np.ndarray:
        with self.changed:
            self.waiting.append((samples, job))
            self._send_if_all_wait()
            self.changed.wait_for(lambda: id(job) in self.results)
            found = self.results.pop(id(job))
        if isinstance(found, BaseException):
            raise found
        return np.asarray(found)

    def _send_if_all_wait(self) -> None:
        if self.waiting and len(self.waiting) == self.running:
            passes, self.waiting = self.waiting, []
            try:
                results: list[Any] = _computed(passes)
            except Exception as error:
                results = [error] * len(passes)
            self.results |= {id(job): result for (_, job), result in zip(passes, results, strict=True)}
            self.changed.notify_all()


def _client_of(data: Any) -> Any:
    """Return the `distributed.Client` that would compute this array, or None if it is computed in this process."""
    return getattr(dask.base.get_scheduler(collections=[data]), "__self__", None)


def _free_memory(data: Any) -> int:
    """Return the bytes that the workers for this array have left."""
    if (client := _client_of(data)) is None:
        return available()
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    return sum(max((each["memory_limit"] or available()) - each["metrics"]["memory"], 0) for each in workers)


def _sent(value: Any, data: Any) -> Any:
    """Return the value to put into a graph; or, if it is large, send it to every worker and return its future."""
    client = _client_of(data)
    if client is None or len(cloudpickle.dumps(value)) < _LARGEST_IN_A_GRAPH:
        return value
    return client.scatter([value], broadcast=True, hash=False)[0]


def _result(samples: DaskSamples, job: _Job) -> np.ndarray:
    step: _Lockstep | None = getattr(_here, "step", None)
    return _computed([(samples, job)])[0] if step is None else step.result(samples, job)


def _computed(passes: list[tuple[DaskSamples, _Job]]) -> list[np.ndarray]:
    """Run the passes in one round trip, with one task for each chunk, and return each one's result."""
    name, graph = f"tnet-{uuid.uuid4().hex}", dict[Any, Any]()
    parts, lengths = dict[Any, dict[int, Part]](), dict[Any, int]()
    for number, (samples, _) in enumerate(passes):
        graph |= samples.chunks.graph
        lengths |= zip(samples.chunks.keys, samples.data.chunks[0], strict=True)
        for i, part in samples.parts().items():
            parts.setdefault(samples.chunks.keys[i], {})[number] = part
    jobs = _Jobs([job for _, job in passes])
    sent = _sent(jobs, passes[0][0].data)
    held = TaskRef(name) if sent is jobs else sent  # It goes once to each worker, and not once for each chunk.
    graph[name] = DataNode(name, jobs)
    tasks: list[Task] = []
    for chunk in sorted(parts, key=lambda chunk: -lengths[chunk]):  # the longest first, so that workers end together
        source = graph[chunk]
        alone = isinstance(source, Task) and not source.dependencies  # then the one task reads the chunk too
        key = (f"{name}-chunk", len(tasks))
        tasks.append(Task(key, _Task(parts[chunk]), held, source if alone else TaskRef(chunk)))
    # Of large totals, only the sum leaves the workers.
    large = any(job.add and math.prod(job.shape) > LARGE_TOTAL for job in jobs.jobs)
    while True:
        graph |= {task.key: task for task in tasks}
        if len(tasks) <= (1 if large else _FAN_IN):
            break
        groups = (List(*(task.ref() for task in tasks[i : i + _FAN_IN])) for i in range(0, len(tasks), _FAN_IN))
        tasks = [Task((f"{name}-sum-{len(tasks)}", i), _merged, held, group) for i, group in enumerate(groups)]
    keys, get = [task.key for task in tasks], dask.base.get_scheduler(collections=[passes[0][0].data])
    found = _merged(jobs, get(cull(graph, keys)[0], keys))
    ordered = (sorted(found[i], key=lambda pair: pair[0]) for i in range(len(passes)))
    return [np.concatenate([rows for _, rows in pairs]) for pairs in ordered]


@dataclass(frozen=True)
class _Jobs:
    jobs: list[_Job]


Results = dict[int, list[tuple[int, np.ndarray]]]
"""For each job its pieces, each after the position of its first row. A sum is one piece."""


@dataclass(frozen=True, eq=False)
class _Task:
    parts: dict[int, Part]

    def __call__(self, held: _Jobs, chunk: np.ndarray) -> Results:
        return {i: [(first, held.jobs[i](chunk, rows, first))] for i, (rows, first) in self.parts.items()}


def _merged(held: _Jobs, results: Sequence[Results]) -> Results:
    """Combine the results of several tasks: sums are added, and rows are collected."""
    found: Results = {}
    for result in results:
        for i, pieces in result.items():
            if i in found and held.jobs[i].add is not None:
                found[i] = [(0, found[i][0][1] + pieces[0][1])]
            else:
                found[i] = found.get(i, []) + pieces
    return found
