"""FEMOEA's compiled steps: creating species, and improving them by multi-objective SASS.

A species is a row: three values, centre, radius. Each draws from its own stream and sees the archive
as it stood when the step began, so it does not matter which rank does the work.
"""

import math
from typing import NamedTuple

from semihpc.model.evaluation import Model, Values, values_at
from semihpc.model.feasibility import Shape, place_or
from semihpc.native import Floats, Ints, inline, kernel, spliced
from semihpc.pareto.dominance import Tree, dominates, is_dominated
from semihpc.pareto.scaling import Scale
from semihpc.pareto.thinning import nearest_row
from semihpc.solvers import streams
from semihpc.solvers.streams import Stream

VALUES, SITE, RADIUS, COLUMNS = slice(0, 3), slice(3, 5), 5, 6

# Step control of SASS (Solis and Wets, 1981), as UEGO has it.
EXPAND_AFTER, CONTRACT_AFTER, SMALLEST_STEP = 5, 3, 1e-3


class Step(NamedTuple):
    """What the species of one step have in common."""

    model: Model
    shape: Shape
    key: tuple[int, int, int]  # seed, level, step
    radius: float  # of new species
    allowance: int  # evaluations for each species
    stream: Stream
    offers: Floats  # new species are written here


class Site(NamedTuple):
    x: float
    y: float
    f: Values


class Archive(NamedTuple):
    species: Floats
    scale: Scale
    normalised: Floats  # in blocks


@inline
def _centre(species: Floats, i: int) -> Site:
    return Site(species[i, 3], species[i, 4], (species[i, 0], species[i, 1], species[i, 2]))


@inline
def _write(rows: Floats, i: int, site: Site, radius: float) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2] = site.f
    rows[i, 3], rows[i, 4], rows[i, RADIUS] = site.x, site.y, radius


@spliced
def _visit(step: Step, origin: Site, dx: float, dy: float) -> Site:
    x, y = place_or(step.shape, origin.x + dx, origin.y + dy, origin.x, origin.y)
    return Site(x, y, values_at(step.model, x, y))


@inline
def _nearest_member(archive: Archive, f: Values) -> Site:
    low, span = archive.scale
    a, b, c = (f[0] - low[0]) / span[0], (f[1] - low[1]) / span[1], (f[2] - low[2]) / span[2]
    return _centre(archive.species, nearest_row(archive.normalised, a, b, c)[0])


@kernel
def create(step: Step, species: Floats, numbers: Ints, archive: Archive) -> tuple[int, int]:
    """Pairs of trials in each species' disc. Returns the counts of offers and of evaluations."""
    offered = 0
    for i in numbers:
        streams.restart(step.stream, (*step.key, i))
        for _ in range(step.allowance // 2):
            dx, dy = streams.in_unit_disc(step.stream)
            trial = _visit(step, _centre(species, i), dx * species[i, RADIUS], dy * species[i, RADIUS])
            member, share = _nearest_member(archive, trial.f), streams.uniform(step.stream)
            between = _visit(step, trial, share * (member.x - trial.x), share * (member.y - trial.y))
            for site, rival in ((trial, between), (between, trial)):
                _write(step.offers, offered, site, step.radius)
                offered += not dominates(rival.f, site.f)
    return offered, len(numbers) * (step.allowance // 2) * 2


@inline
def _draw_move(stream: Stream, bias_x: float, bias_y: float, sigma: float, radius: float) -> tuple[float, float]:
    dx, dy = streams.normal_pair(stream)
    dx, dy = bias_x + sigma * dx, bias_y + sigma * dy
    shrink = min(1.0, radius / math.sqrt(dx * dx + dy * dy))
    return dx * shrink, dy * shrink


@spliced
def _sass(step: Step, here: Site, radius: float, limits: tuple[int, int], offered: int) -> tuple[Site, int, int]:
    """One local search. Returns where it ends, the count of offers so far, and its evaluations."""
    max_steps, max_failures = limits
    sigma, bias_x, bias_y = radius, 0.0, 0.0
    successes = failures = evaluations = 0
    for _ in range(max_steps):
        if failures >= max_failures or evaluations + 2 > step.allowance:
            break
        dx, dy = _draw_move(step.stream, bias_x, bias_y, sigma, radius)
        for direction, memory in ((1.0, 0.2), (-1.0, 1.0)):
            trial = _visit(step, here, direction * dx, direction * dy)
            evaluations += 1
            if dominates(trial.f, here.f):
                here, successes, failures = trial, successes + 1, 0
                bias_x, bias_y = (
                    memory * bias_x + 0.4 * direction * dx,
                    memory * bias_y + 0.4 * direction * dy,
                )
                break
            _write(step.offers, offered, trial, step.radius)
            offered += not dominates(here.f, trial.f)
        else:
            bias_x, bias_y, successes, failures = 0.5 * bias_x, 0.5 * bias_y, 0, failures + 1
        if successes > EXPAND_AFTER:
            sigma = min(2.0 * sigma, radius)
        elif failures > CONTRACT_AFTER:
            sigma *= 0.5
        if sigma < SMALLEST_STEP * radius:
            sigma, bias_x, bias_y = radius, 0.0, 0.0
    return here, offered, evaluations


@kernel
def improve(step: Step, species: Floats, numbers: Ints, limits: tuple[int, int], archive: Tree) -> tuple[int, int]:
    """Move each species, in place. Returns the counts of offers and of evaluations."""
    kept = evaluations = 0
    offers = step.offers
    for row in range(len(species)):
        streams.restart(step.stream, (*step.key, numbers[row]))
        end, offered, spent = _sass(step, _centre(species, row), species[row, RADIUS], limits, kept)
        _write(species, row, end, species[row, RADIUS])
        evaluations += spent
        for i in range(kept, offered):
            offer = _centre(offers, i)
            _write(offers, kept, offer, step.radius)
            kept += not is_dominated(archive, offer.f, True)
    return kept, evaluations
