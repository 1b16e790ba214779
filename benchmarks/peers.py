"""pymoo's and pygmo's algorithms, each as an endless stream of generations."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from semihpc.native import Floats

SIZE = 300
Evaluate = Callable[[Floats], Floats]


class PygmoProblem:
    def __init__(self, evaluate: Evaluate) -> None:
        self.evaluate = evaluate

    def __deepcopy__(self, memo: Any) -> "PygmoProblem":
        return self  # pygmo copies its problem at every turn; spare it that

    def fitness(self, site: Floats) -> Floats:
        return self.evaluate(site[None])[0]

    def batch_fitness(self, sites: Floats) -> Floats:
        return self.evaluate(sites.reshape(-1, 2)).ravel()

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [0, 0], [10, 10]

    def get_nobj(self) -> int:
        return 3


def pygmo_population(evaluate: Evaluate, seed: int) -> Any:
    return pygmo.population(PygmoProblem(evaluate), SIZE, b=pygmo.bfe(pygmo.member_bfe()), seed=seed)


def batched(method: Any) -> Any:
    method.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    return pygmo.algorithm(method)


def _pygmo(method: Any, step: int, evaluate: Evaluate, seed: int) -> Iterator[Floats]:
    algorithm, population = batched(method(gen=step, seed=seed)), pygmo_population(evaluate, seed)
    while True:
        population = algorithm.evolve(population)
        yield population.get_f()


def _pymoo(method: Any, evaluate: Evaluate, seed: int) -> Iterator[Floats]:
    algorithm = method(pop_size=SIZE, eliminate_duplicates=False)
    algorithm.setup(
        Problem(n_var=2, n_obj=3, xl=np.zeros(2), xu=np.full(2, 10.0)), termination=NoTermination(), seed=seed
    )
    while True:
        children = algorithm.ask()
        children.set("F", evaluate(children.get("X")))
        algorithm.tell(infills=children)
        yield algorithm.pop.get("F")


PEERS = {
    "pygmo NSGA-II": partial(_pygmo, pygmo.nsga2, 1),
    "pygmo MOEA/D": partial(_pygmo, pygmo.moead_gen, 10),  # each call sets up its neighbourhoods again
    "pymoo SMS-EMOA": partial(_pymoo, SMSEMOA),
    "pymoo NSGA-II": partial(_pymoo, NSGA2),
}
