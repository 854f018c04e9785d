"""A scenario as a worker holds it: compiled once, on the first task."""

import threading
import traceback
import warnings
from typing import Any

from idd.chain.simulator import Simulator
from idd.counting.counts import Record, Task
from idd_kernels.sources import is_ours
from scenarios.build.setup import Setup, build, setup_of
from scenarios.errors import InputError
from scenarios.parse.schema import Scenario


class Job:
    """Runs tasks, from any number of threads."""

    def __init__(self, setups: list[Setup]) -> None:
        self._setups = setups
        self._simulators: dict[str, Simulator] = {}  # by receiver
        self._lock = threading.Lock()
        self.abandoned = threading.Event()  #: set it to end running tasks at their next pass

    @classmethod
    def of_tables(cls, cases: list[dict[str, Any]]) -> "Job":
        """The job of scenarios that the coordinator has resolved, and has warned about."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return cls([setup for tables in cases for setup in build(Scenario(**tables))])

    def _simulator(self, receiver: str) -> Simulator:
        with self._lock:
            if receiver not in self._simulators:
                simulator = Simulator(setup_of(self._setups, receiver), self.abandoned)
                simulator.warm_up()
                self._simulators |= dict.fromkeys(simulator.receivers, simulator)
            return self._simulators[receiver]

    def run(self, task: Task) -> list[Record]:
        """The records of a task. An error inside a user's own code keeps its traceback."""
        try:
            return self._simulator(task.receivers[0]).run(task)
        except ValueError as error:
            frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
            raising_module = frames[-1].f_globals["__name__"]
            if is_ours(raising_module):
                raise InputError(f"{self._setups[0].scenario.name}: {error}") from None
            raise
