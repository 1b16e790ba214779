"""Statistical tests of whether algorithms differ. Throughout, `runs` is the table in a study's indicators.csv."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from semihpc.native import Floats

LEVEL = 0.05
MAX_RUNS_FOR_EXACT_TEST = 8  # per sample, which makes 12,870 permutations
MORE_IS_BETTER = ("hypervolume", "hypervolume_nadir", "epsilon_reversed", "certified_share")


def merit(values: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """Orient an indicator's values so that larger is better."""
    return values if indicator in MORE_IS_BETTER else -values


def means(runs: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """Tabulate the indicator's mean with a row per instance and a column per algorithm, in the study's order."""
    table = runs.pivot_table(indicator, "instance", "algorithm")
    return table.loc[runs["instance"].unique(), runs["algorithm"].unique()]


def winners(table: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """Mark the best algorithms in each row of a table of means. A tie is a win for each."""
    merits = merit(table, indicator)
    return merits.eq(merits.max(axis=1), axis=0)


def holm(p_values: Sequence[float]) -> Floats:
    """Apply Holm's step-down correction to p-values.

    >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
    [0.03, 0.06, 0.06]
    """
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return corrected.clip(max=1)


def least_p(runs: int) -> float:
    """Return the smallest two-sided p-value that a rank test can give for two samples of this size."""
    return min(1.0, 2 / math.comb(2 * runs, runs))


def _mann_whitney(a: pd.Series, b: pd.Series) -> tuple[float, float]:
    """Return the effect size A12 and the two-sided p-value of the Mann-Whitney U test.

    With ties SciPy uses the normal approximation, which for few runs falls below the smallest possible p-value.
    """
    tied = pd.concat([a, b]).duplicated().any()
    exact = tied and 1 < len(a) <= MAX_RUNS_FOR_EXACT_TEST
    test = stats.mannwhitneyu(a, b, method=stats.PermutationMethod(np.inf) if exact else "auto")
    p = 1.0 if math.isnan(test.pvalue) else max(test.pvalue, least_p(len(a)))
    return test.statistic / (len(a) * len(b)), p


def per_instance_tests(runs: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """Run a Mann-Whitney test on each instance for each pair, with Holm's correction over the instances.

    `a12` is the probability that a run of the first algorithm is better than one of the second (Vargha and Delaney).
    """
    samples = {key: merit(group, indicator) for key, group in runs.groupby(["instance", "algorithm"])[indicator]}
    rows = []
    for first, second in itertools.combinations(runs["algorithm"].unique(), 2):
        pairs = {name: (samples[name, first], samples[name, second]) for name in runs["instance"].unique()}
        tests = [_mann_whitney(a, b) for a, b in pairs.values()]
        corrected = holm([p for _, p in tests])
        for name, (a12, p), p_holm in zip(pairs, tests, corrected, strict=True):
            rows.append((indicator, name, first, second, a12, p, p_holm))
    return pd.DataFrame(rows, columns=["indicator", "instance", "first", "second", "a12", "p", "p_holm"])


def paired_tests(runs: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """Run Wilcoxon's signed-rank test on the instances' means for each pair, with Holm's correction over pairs."""
    merits = merit(means(runs, indicator), indicator)
    rows = []
    for first, second in itertools.combinations(merits.columns, 2):
        lead = merits[first] - merits[second]
        p = stats.wilcoxon(lead[lead != 0]).pvalue if lead.any() else 1.0
        rows.append((indicator, first, second, int((lead > 0).sum()), int((lead < 0).sum()), p))
    table = pd.DataFrame(rows, columns=["indicator", "first", "second", "first_better", "second_better", "p"])
    return table.assign(p_holm=holm(table["p"].tolist()))


class Ranking(NamedTuple):
    mean_ranks: pd.Series  # 1 is best
    p: float
    critical_difference: float


def friedman(runs: pd.DataFrame, indicator: str) -> Ranking:
    """Run Friedman's test, and compute Nemenyi's critical difference of mean ranks. Needs three algorithms."""
    ranks = merit(means(runs, indicator), indicator).rank(axis=1, ascending=False)
    instances, algorithms = ranks.shape
    differ = instances > 1 and (ranks.nunique(axis=1) > 1).any()
    p = stats.friedmanchisquare(*ranks.to_numpy().T).pvalue if differ else 1.0
    width = stats.studentized_range.ppf(1 - LEVEL, algorithms, np.inf)
    return Ranking(ranks.mean(), float(p), width * math.sqrt(algorithms * (algorithms + 1) / (12 * instances)))
