"""Loaded objects in the cache of prepared data, so that the later jobs of a study parse no input file."""

import io
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from semihpc.errors import RegionError
from semihpc.loading.fingerprint import fingerprint
from semihpc.loading.prepared import Arrays, load_or_compute
from semihpc.loading.schema import PLAN_KEYS, InstanceKeys

Loaded = TypeVar("Loaded")
# A results folder may come from someone else, so a snapshot can only build our plain records, arrays and shapes.
_OUR_MODULES = ("semihpc.model.", "semihpc.gis.projection", "semihpc.account", "semihpc.errors")
_OTHERS = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("shapely.io", "from_wkb"),
}


class _RecordsOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _OTHERS:
            return super().find_class(module, name)
        found = super().find_class(module, name) if module.startswith(_OUR_MODULES) else None
        if not isinstance(found, type) or found.__module__ != module:
            raise pickle.UnpicklingError(f"prepared data may not hold {module}.{name}; delete its folder")
        return found


def load_or_read(kind: str, keys: InstanceKeys, read: Callable[[], Loaded], cache_dir: Path | None) -> Loaded:
    """Return what `read` gives for these keys, from its snapshot if there is one.

    A snapshot does not depend on the keys that only a plan uses. A RegionError is stored too, and is raised each time.
    """

    def snapshot() -> Arrays:
        try:
            loaded: Loaded | RegionError = read()
        except RegionError as error:
            loaded = error
        return {"pickle": np.frombuffer(pickle.dumps(loaded, protocol=5), np.uint8)}

    key = fingerprint(keys.without(*PLAN_KEYS), with_labels=True)
    loaded = _RecordsOnly(io.BytesIO(load_or_compute(kind, key, snapshot, cache_dir)["pickle"].tobytes())).load()
    if isinstance(loaded, RegionError):
        raise loaded
    return loaded
