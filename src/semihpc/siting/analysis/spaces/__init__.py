"""Decision spaces: the sets of layouts that a plan chooses among. `interface.py` says what a plan asks of one."""

from semihpc.model.instance import Instance
from semihpc.siting.analysis.spaces.interface import CoordinateSpace
from semihpc.siting.analysis.spaces.plane import CertifiedPlane, ListedLayouts, SearchedPlane
from semihpc.solvers.certified import CERTIFIED
from semihpc.solvers.front import Front
from semihpc.solvers.registry import find_solver


def space_for(instance: Instance, front: Front) -> CoordinateSpace:
    """Return the space of a front that was found in the plane.

    Another solver's certificate may cover fewer sites than the region has, so such a plan keeps to that solver's sites.
    """
    solver = find_solver(front.algorithm)
    if solver is CERTIFIED:
        return CertifiedPlane(instance, front)
    if front.certificate or not solver.refinable:
        return ListedLayouts(instance, front)
    return SearchedPlane(instance, front)
