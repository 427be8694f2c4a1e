"""The runs that are still to be handed out, and how they are cut into tasks."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from gsa_fast._base.ranges import Ranges
from gsa_fast._engine.models.base import Model
from gsa_fast._engine.models.pace import floor_power
from gsa_fast._engine.plan import Plan
from gsa_fast._engine.running.tasks import Order, Task

_MOST_TASK_VALUES = 2**28
_SPLINTERS = 512  # a task costs far less than starting a worker, so a search for a fatal run takes wide steps


class Backlog:
    """Tasks of any size, from the front of which smaller ones are taken."""

    def __init__(self, plan: Plan, model: Model, tasks: Iterable[Task]) -> None:
        self._plan, self._model = plan, model
        self._tasks: deque[Task] = deque()
        self.n_runs = 0
        self.give_back(*tasks)

    def __bool__(self) -> bool:
        return bool(self._tasks)

    def give_back(self, *tasks: Task) -> None:
        for task in reversed(tasks):
            if size := task.size(self._plan):
                self._tasks.appendleft(task)
                self.n_runs += size

    def _pop(self) -> Task:
        task = self._tasks.popleft()
        self.n_runs -= task.size(self._plan)
        return task

    def is_spared(self, task: Task, dropped: Ranges) -> bool:
        """Tell whether a task holds only runs of blocks that are dropped."""
        if not len(dropped.edges) or (task.ids is None and task.stop - task.start > 1):
            return False
        blocks = np.array(task.start) if task.ids is None else task.ids // self._plan.n_runs
        return bool(dropped.holds(blocks).all())

    def take(self, n_runs: int, order: Order, dropped: Ranges, whole: int, one_node: bool) -> Task | None:
        """Return a task of about `n_runs` runs, or None if the next runs need not be made.

        The blocks that a model evaluates together are parted only if they have more than `whole` runs.
        """
        plan, task = self._plan, self._pop()
        if self.is_spared(task, dropped):
            return None
        if task.deaths:
            return task
        if task.ids is not None:
            tile = self._model.granule(plan.route, 0)  # a call of fewer rows may take just as long
            count = max(min(n_runs, plan.slab()), tile * self._model.runs_per_call(plan.route, tile))
            self.give_back(task._replace(ids=task.ids[count:]))
            head = task._replace(ids=task.ids[:count])
            return None if self.is_spared(head, dropped) else head
        runs = task.runs_of(plan)
        if task.runs is None:
            least = min(task.stop, self._group_end(task.start + 1, order))
            in_parts = (least - task.start) * len(runs) > whole
            stop = least if in_parts else min(task.stop, self._stop(task.start, n_runs, order, one_node))
            self.give_back(task._replace(start=stop))
            task = task._replace(stop=stop)
            if not in_parts:
                return task
        n_blocks = task.stop - task.start
        step = self._model.runs_per_call(plan.route, n_blocks)
        count = max(1, n_runs // (n_blocks * step)) * step
        if count >= len(runs):
            return task
        self.give_back(task._replace(runs=runs[count:]))
        return task._replace(runs=runs[:count])

    def _group_end(self, stop: int, order: Order) -> int:
        """Round up to what the model evaluates together."""
        return stop + -stop % self._model.granule(self._plan.route, stop - 1, math.prod(order.shape or ()))

    def _stop(self, start: int, n_runs: int, order: Order, one_node: bool) -> int:
        """Return where a task of whole blocks should end."""
        plan, model, n_outputs = self._plan, self._model, math.prod(order.shape or ())
        # The pace may come from another plan, whose points and sums were cheaper.
        most = max(model.first_blocks, _MOST_TASK_VALUES // (len(plan.inputs) + plan.n_terms * n_outputs))
        size = min(max(1, n_runs // plan.n_runs), most)
        if order.centre is None:
            size = min(size, plan.slab(n_outputs), model.first_blocks if order.shape is None else size)
        if one_node:  # so that its sums are no larger for more blocks
            return self._group_end(
                start + min(floor_power(size), start & -start or 1, 1 << order.level), order
            )
        return self._group_end(start + size - (start + size) % floor_power(size // 4), order)

    def splinters(self, task: Task) -> list[Task]:
        """Cut up a task under which a worker died, so as to find the run that is to blame."""
        task, runs = task._replace(deaths=task.deaths + 1), task.runs_of(self._plan)
        step = -(-task.size(self._plan) // _SPLINTERS)
        if task.ids is not None:
            return [task._replace(ids=task.ids[at : at + step]) for at in range(0, len(task.ids), step)]
        if step >= len(runs):
            starts = range(task.start, task.stop, step // len(runs))
            return [task._replace(start=at, stop=min(at + starts.step, task.stop)) for at in starts]
        return [
            task._replace(start=block, stop=block + 1, runs=runs[at : at + step])
            for block in range(task.start, task.stop)
            for at in range(0, len(runs), step)
        ]
