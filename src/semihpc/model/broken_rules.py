"""Naming the rules that a site or a layout breaks."""

from typing import Any

import numpy as np

from semihpc.model.instance import Instance
from semihpc.model.region import Region
from semihpc.native import Floats

OUTSIDE, TOO_CLOSE = "Outside the region", "Separation"


def broken_rules(instance: Instance, layouts: Floats) -> list[list[str]]:
    """Return the names of the rules that each row of sites breaks. One that leaves the region breaks only OUTSIDE."""

    def leave(allowed: Region) -> Any:
        return ~allowed.contains(layouts).reshape(len(layouts), layouts.shape[1] // 2).all(axis=1)

    area, rules = instance.metadata.area, instance.metadata.rules
    names = np.array([*(rule.name for rule in rules), TOO_CLOSE], dtype=object)
    broken = np.column_stack([*(leave(rule.allowed) for rule in rules), ~instance.layouts.are_apart(layouts)])
    outside = leave(area) if area else np.zeros(len(layouts), dtype=bool)
    return [[OUTSIDE] if is_outside else names[row].tolist() for is_outside, row in zip(outside, broken, strict=True)]
