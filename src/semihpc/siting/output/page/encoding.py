"""Long arrays for the page's scripts, as base64. `unpack` in scripts/data.js reads them."""

import base64
from typing import Any

import numpy as np


def as_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def floats(values: Any) -> dict[str, str]:
    return {"float32": as_base64(np.asarray(values).astype("<f4").tobytes())}


def doubles(values: Any) -> dict[str, str]:
    return {"float64": as_base64(np.asarray(values).astype("<f8").tobytes())}


def integers(values: Any) -> dict[str, str]:
    return {"int32": as_base64(np.asarray(values).astype("<i4").tobytes())}
