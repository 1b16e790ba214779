"""FEMOEA's compiled steps: create species, and improve them by multi-objective SASS.

A species is a row: three values, a site or a layout, and a radius. Each draws from its own stream and sees the archive
as it stood when the step began, so it does not matter which rank does the work.
"""

import math
from typing import NamedTuple

from semihpc.model.evaluation import Model, Values, values_at
from semihpc.model.feasibility import CompiledRegion, place_or
from semihpc.model.layouts.evaluation import values_of_layout
from semihpc.model.layouts.feasibility import PUSHES, YIELDS
from semihpc.native import Floats, Ints, by_reference, copy, inline, kernel, spliced
from semihpc.pareto.dominance import DominanceTree, dominates, is_dominated
from semihpc.pareto.scaling import Scale
from semihpc.pareto.thinning import nearest_row
from semihpc.solvers import streams
from semihpc.solvers.femoea.moves import KINDS_OF_JUMP, Mover, blend, collocate, jump_target, move, shift
from semihpc.solvers.streams import Stream

VALUES, SITE, RADIUS, OTHER_COLUMNS = slice(0, 3), slice(3, -1), -1, 4

# Step control of SASS (Solis and Wets, 1981), as UEGO has it.
EXPAND_AFTER, CONTRACT_AFTER, SMALLEST_STEP = 5, 3, 1e-3
# The range of a mate's distance on the normalised front, and of the fraction by which a blend moves towards it.
NEAREST_MATE, FARTHEST_MATE, LEAST_BLEND, MOST_BLEND = 0.02, 0.5, -0.5, 1.5
BLENDED_WITHIN = 3.0  # radii
ALL_TOGETHER = 0.125  # the probability of a trial that moves all facilities alike


@by_reference
class StepContext(NamedTuple):
    """The data that all species share in one step."""

    model: Model
    shape: CompiledRegion
    mover: Mover | None  # for layouts
    key: tuple[int, int, int]  # seed, turn, step
    radius: float  # of new species
    last_radius: float
    allowance: int  # evaluations for each species
    stream: Stream
    offers: Floats  # output: new species, as candidates for the population or the archive


class Trial(NamedTuple):
    """A site and its values. For a layout, the site is the moving facility's, and the `Mover` holds the others."""

    x: float
    y: float
    f: Values


@by_reference
class Archive(NamedTuple):
    species: Floats
    scale: Scale
    normalised: Floats  # in blocks


@inline
def _values(rows: Floats, i: int) -> Values:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@inline
def _centre(species: Floats, i: int, facility: int) -> Trial:
    return Trial(species[i, 3 + 2 * facility], species[i, 4 + 2 * facility], _values(species, i))


@inline
def _write(mover: Mover | None, rows: Floats, i: int, site: Trial, radius: float) -> None:
    column = 3
    if mover is not None:
        copy(mover.layout, rows[i, 3:-1])
        column += 2 * mover.moving[0]
    rows[i, 0], rows[i, 1], rows[i, 2] = site.f
    rows[i, column], rows[i, column + 1], rows[i, RADIUS] = site.x, site.y, radius


@inline
def _try_step(step: StepContext, mover: Mover | None, origin: Trial, dx: float, dy: float) -> Trial:
    if mover is None:
        x, y = place_or(step.shape, origin.x + dx, origin.y + dy, origin.x, origin.y)
        return Trial(x, y, values_at(step.model, x, y))
    facility, layout = mover.moving[0], mover.layout
    if not move(step.shape, mover, facility, origin.x + dx, origin.y + dy, YIELDS):
        return origin
    return Trial(layout[2 * facility], layout[2 * facility + 1], values_of_layout(step.model, mover.cache, layout))


@inline
def _nearest_member(archive: Archive, f: Values, offset: Values) -> int:
    low, span = archive.scale
    a, b, c = (f[0] - low[0]) / span[0], (f[1] - low[1]) / span[1], (f[2] - low[2]) / span[2]
    return nearest_row(archive.normalised, a + offset[0], b + offset[1], c + offset[2])[0]


@kernel
def create(step: StepContext, species: Floats, numbers: Ints, archive: Archive) -> tuple[int, int]:
    """Evaluate pairs of trial sites in each species' disc. Returns the numbers of offers and of evaluations."""
    offered = 0
    for i in numbers:
        streams.restart(step.stream, (*step.key, i))
        for _ in range(step.allowance // 2):
            dx, dy = streams.in_unit_disc(step.stream)
            trial = _try_step(step, None, _centre(species, i, 0), dx * species[i, RADIUS], dy * species[i, RADIUS])
            member = _centre(archive.species, _nearest_member(archive, trial.f, (0.0, 0.0, 0.0)), 0)
            share = streams.uniform(step.stream)
            between = _try_step(step, None, trial, share * (member.x - trial.x), share * (member.y - trial.y))
            for site, rival in ((trial, between), (between, trial)):
                _write(None, step.offers, offered, site, step.radius)
                offered += not dominates(rival.f, site.f)
    return offered, len(numbers) * (step.allowance // 2) * 2


@inline
def _mate(stream: Stream, archive: Archive, f: Values) -> int:
    apart = streams.log_uniform(stream, NEAREST_MATE, FARTHEST_MATE)
    (a, b), (c, _) = streams.normal_pair(stream), streams.normal_pair(stream)
    return _nearest_member(archive, f, (apart * a, apart * b, apart * c))


@inline
def _jump(step: StepContext, mover: Mover, mate: Floats) -> bool:
    x, y = jump_target(mover, step.stream, streams.below(step.stream, KINDS_OF_JUMP), mate)
    if streams.uniform(step.stream) < ALL_TOGETHER:
        return collocate(step.shape, mover, x, y)
    return move(step.shape, mover, streams.below(step.stream, len(mate) // 2), x, y, PUSHES)


@inline
def _glide(step: StepContext, mover: Mover, mate: Floats) -> bool:
    if streams.uniform(step.stream) < ALL_TOGETHER:
        length = streams.log_uniform(step.stream, step.last_radius, step.radius)
        dx, dy = streams.normal_pair(step.stream)
        return shift(step.shape, mover, length * dx, length * dy)
    share = LEAST_BLEND + (MOST_BLEND - LEAST_BLEND) * streams.uniform(step.stream)
    return blend(step.shape, mover, mate, share, BLENDED_WITHIN * step.radius)


@kernel
def create_layouts(step: StepContext, species: Floats, numbers: Ints, archive: Archive) -> tuple[int, int]:
    """Like `create`, for layouts. A pair of trials is a jump and a glide, each with a mate from the archive."""
    mover, offered = step.mover, 0
    assert mover is not None
    for i in numbers:
        streams.restart(step.stream, (*step.key, i))
        for trial in range(step.allowance // 2 * 2):
            mate = archive.species[_mate(step.stream, archive, _values(species, i)), 3:-1]
            copy(species[i, 3:-1], mover.layout)
            # Jumps come first, since consecutive jumps reuse most of the cached columns.
            is_feasible = _jump(step, mover, mate) if trial < step.allowance // 2 else _glide(step, mover, mate)
            if is_feasible:
                f, mover.moving[0] = values_of_layout(step.model, mover.cache, mover.layout), 0
                _write(mover, step.offers, offered, Trial(mover.layout[0], mover.layout[1], f), step.radius)
                offered += not dominates(_values(species, i), f)
    return offered, len(numbers) * (step.allowance // 2) * 2


@inline
def _draw_move(stream: Stream, bias_x: float, bias_y: float, sigma: float, radius: float) -> tuple[float, float]:
    dx, dy = streams.normal_pair(stream)
    dx, dy = bias_x + sigma * dx, bias_y + sigma * dy
    shrink = min(1.0, radius / math.sqrt(dx * dx + dy * dy))
    return dx * shrink, dy * shrink


@spliced
def _sass(
    step: StepContext, here: Trial, radius: float, limits: tuple[int, int], offered: int
) -> tuple[Trial, int, int]:
    """Run one local search. Returns its last site, the number of offers so far, and its number of evaluations."""
    max_steps, max_failures = limits
    sigma, bias_x, bias_y = radius, 0.0, 0.0
    successes = failures = evaluations = 0
    for _ in range(max_steps):
        if failures >= max_failures or evaluations + 2 > step.allowance:
            break
        dx, dy = _draw_move(step.stream, bias_x, bias_y, sigma, radius)
        for direction, memory in ((1.0, 0.2), (-1.0, 1.0)):
            trial = _try_step(step, step.mover, here, direction * dx, direction * dy)
            evaluations += 1
            if dominates(trial.f, here.f):
                here, successes, failures = trial, successes + 1, 0
                bias_x, bias_y = memory * bias_x + 0.4 * direction * dx, memory * bias_y + 0.4 * direction * dy
                break
            _write(step.mover, step.offers, offered, trial, step.radius)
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


@inline
def _start_search(step: StepContext, mover: Mover | None, species: Floats, row: int) -> tuple[Trial, float]:
    """Return the start and radius of a local search. In a layout it moves one random facility, at a random scale."""
    if mover is None:
        return _centre(species, row, 0), species[row, RADIUS]
    copy(species[row, 3:-1], mover.layout)
    mover.moving[0] = streams.below(step.stream, len(mover.layout) // 2)
    return _centre(species, row, mover.moving[0]), streams.log_uniform(step.stream, step.last_radius, step.radius)


@kernel
def improve(
    step: StepContext, species: Floats, numbers: Ints, limits: tuple[int, int], archive: DominanceTree
) -> tuple[int, int]:
    """Improve each species in place by local search. Returns the numbers of offers and of evaluations."""
    accepted = evaluations = 0
    offers = step.offers
    for row in range(len(species)):
        streams.restart(step.stream, (*step.key, numbers[row]))
        start, radius = _start_search(step, step.mover, species, row)
        end, offered, spent = _sass(step, start, radius, limits, accepted)
        _write(step.mover, species, row, end, species[row, RADIUS])
        evaluations += spent
        for i in range(accepted, offered):
            if not is_dominated(archive, _values(offers, i), True):
                copy(offers[i], offers[accepted])
                accepted += 1
    return accepted, evaluations
