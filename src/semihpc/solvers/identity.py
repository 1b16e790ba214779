"""The identity of a run: all that determines its front.

Checkpoints, the cache of fronts and the ranks of a run all compare this one record.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from semihpc.model.instance import Instance
from semihpc.model.objectives import registered_among
from semihpc.solvers.interface import SolverSettings
from semihpc.solvers.registry import REGISTERED, REGISTERED_BY
from semihpc.user_code import code_hash


def run_identity(
    instance: Instance, algorithm: str, settings: SolverSettings, seed: int, objectives: Sequence[str]
) -> dict[str, Any]:
    """Describe a run in plain values. Checkpoints store them, so the names must stay."""
    identity: dict[str, Any] = {
        "instance_sha256": instance.sha256,
        "objectives": tuple(objectives),
        "facilities": int(instance.facilities),
        "algorithm": algorithm,
        "seed": int(seed),
        "settings": settings.model_dump(mode="json"),
    }
    for objective in registered_among(objectives):
        identity[f"objective {objective.name}"] = objective.digest
        identity[f"code of the objective {objective.name}"] = "".join(objective.code_hash)
    if algorithm in REGISTERED:
        # Without its constants, which may hold the rank, the time or a scratch folder.
        identity["solver's code"] = code_hash(REGISTERED[algorithm].search, REGISTERED_BY.get(algorithm)).source
    return identity


def flattened(identity: Mapping[str, Any]) -> dict[str, Any]:
    """Give each setting an entry of its own, so that a message can name the one that differs."""
    others = {name: value for name, value in identity.items() if name != "settings"}
    return others | {f"setting {name}": value for name, value in identity["settings"].items()}
