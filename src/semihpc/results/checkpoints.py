"""Checkpoints: a solver's state on disk, saved at intervals and on SIGTERM."""

import contextlib
import json
import logging
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import semihpc
from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.results import hdf5
from semihpc.solvers.identity import flattened
from semihpc.solvers.interface import State

log = logging.getLogger(__name__)


class CheckpointFile:
    def __init__(self, path: Path, seconds: float) -> None:
        if not seconds >= 0:
            raise InputError(f"checkpoint seconds is {seconds}; it must be 0 or more")
        self.path, self.seconds = path, seconds
        self.stop_requested = False
        self.if_another_instance = ""  # a further remedy for a checkpoint whose instance differs
        self._saved_at = time.monotonic()

    def load(self, identity: Mapping[str, Any]) -> State | None:
        """Return the saved state, if any. Raises InputError if it is damaged or belongs to another run."""
        if not self.path.exists():
            return None
        advice = "Remove it to start afresh, or choose another checkpoint file"
        try:
            with hdf5.reading(self.path, "checkpoint") as file:
                stored = flattened(json.loads(file.attrs["identity"]))
                version = file.attrs.get("semihpc")
                state = {name: dataset[()] for name, dataset in file.items()}
        except InputError as error:
            raise InputError(f"{error}. {advice}") from None
        for name, value in flattened(json.loads(json.dumps(identity))).items():
            if stored.get(name, value) != value:
                remedy = self.if_another_instance if name == "instance_sha256" else ""
                raise InputError(
                    f"{self.path}: is the checkpoint of another run: its {name} is {stored[name]}, "
                    f"not {value}. {advice}{remedy}"
                )
        if version != semihpc.__version__:
            warn(f"{self.path} is from semihpc {version}, so the result may differ from an uninterrupted run's.")
        log.info(f"Resuming from {self.path}, after {int(state.get('evaluations', 0)):,} evaluations.")
        return state

    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self.seconds

    def save(self, identity: Mapping[str, Any], state: State) -> None:
        with hdf5.creating(self.path, "checkpoint", identity.get("facilities", 1)) as file:
            file.attrs.update(identity=json.dumps(identity), semihpc=semihpc.__version__)
            for name, values in state.items():
                hdf5.put(file, name, values)
        self._saved_at = time.monotonic()

    @contextlib.contextmanager
    def stopping_on_sigterm(self) -> Iterator[None]:
        """Within the block, SIGTERM makes the solver save its state and stop at its next progress report."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = signal.signal(signal.SIGTERM, lambda *_: setattr(self, "stop_requested", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, previous)
