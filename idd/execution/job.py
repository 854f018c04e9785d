"""A scenario as a worker holds it: compiled once, on the first task."""

import threading
import traceback
import warnings
from typing import Any

from idd.counts import Record, Task
from idd.simulator import Simulator
from scenarios.errors import InputError
from scenarios.loader import load_setups
from scenarios.schema import Scenario
from scenarios.setup import Setup

_OUR_PACKAGES = ("idd", "scenarios", "codes", "detectors")


class Job:
    """Runs tasks, from any number of threads."""

    def __init__(self, setups: list[Setup]) -> None:
        self._setups = setups
        self._simulators: dict[int, Simulator] = {}
        self._lock = threading.Lock()
        self.abandoned = threading.Event()  #: set it to end running tasks at their next pass

    @classmethod
    def of_tables(cls, tables: dict[str, Any]) -> "Job":
        """From a scenario that the coordinator has checked, and has already warned about."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return cls(load_setups(Scenario(**tables)))

    def _simulator(self, receiver: str) -> Simulator:
        index = next(i for i, setup in enumerate(self._setups) if receiver in setup.detectors)
        with self._lock:
            if index not in self._simulators:
                simulator = Simulator(self._setups[index], self.abandoned)
                simulator.warm_up()
                self._simulators[index] = simulator
            return self._simulators[index]

    def run(self, task: Task) -> list[Record]:
        """The records of a task. An error inside a user's own code keeps its traceback."""
        try:
            return self._simulator(task.receivers[0]).run(task)
        except ValueError as error:
            *_, (frame, _) = traceback.walk_tb(error.__traceback__)
            if frame.f_globals["__name__"].split(".")[0] in _OUR_PACKAGES:
                raise InputError(f"{self._setups[0].scenario.name}: {error}") from None
            raise
