"""A study's findings in sentences, and its results beside the published ones."""

from typing import NamedTuple

import numpy as np

from semihpc.phrases import plural
from semihpc.study.comparison.report.tables import INDICATORS, PAPER_INDICATORS
from semihpc.study.comparison.statistics import LEVEL, MORE_IS_BETTER, means, merit, paired_tests, winners
from semihpc.study.comparison.stored import Results

# From Tables 1-3 of Fernández, Redondo, Arrondo and Ortigosa (2015), over their 30 instances.
PAPER_ALGORITHMS = ("femoea", "moead")
PAPER_AVERAGES = {
    "hypervolume": (0.97582, 0.81012),
    "epsilon": (0.02907, 0.00993),
    "spread": (1.04923, 1.16885),
    "cpu_seconds": (10706, 9505),
}
PAPER_WINS = {"hypervolume": (30, 0), "epsilon": (2, 28), "spread": (23, 7), "cpu_seconds": (0, 30)}

SIMILAR_WITHIN = 1.5  # two averages are similar if they differ by at most this factor


class Comparison(NamedTuple):
    title: str
    theirs: list[str]
    ours: list[str]
    verdict: str


def findings(results: Results) -> list[str]:
    sentences = [_describe_ranking(results, key) for key in PAPER_INDICATORS]
    if "certified_share" in results.runs:
        runs = results.runs_with("certified_share")
        averages, worst = means(runs, "certified_share").mean(), runs.groupby("algorithm")["certified_share"].min()
        reached = [
            f"{results.labels[name]} {average:.1%} on average ({worst[name]:.1%} in its worst run)"
            for name, average in averages.items()
        ]
        scope = ", with one facility" if results.has_layouts else ""
        sentences.append(f"Share of the certified front's hypervolume{scope}: {', '.join(reached)}.")
    if results.has_layouts:
        sentences += [_describe_facility_count(results, count) for count in sorted(results.runs["facilities"].unique())]
    if "moead" in results.labels:
        sentences.append(_describe_normalisation(results))
    return sentences + _describe_unequal_budgets(results)


def _describe_unequal_budgets(results: Results) -> list[str]:
    evaluations, seconds = (means(results.runs, key).mean() for key in ("evaluations", "cpu_seconds"))
    if evaluations.max() <= SIMILAR_WITHIN * evaluations.min():
        return []
    each = [f"{results.labels[name]} {count:,.0f} in {seconds[name]:,.1f} s" for name, count in evaluations.items()]
    return [f"The budgets differ. Mean evaluations and CPU time of a run: {'; '.join(each)}."]


def _describe_facility_count(results: Results, count: int) -> str:
    volumes = means(results.runs[results.runs["facilities"] == count], "hypervolume").mean()
    shown = ", ".join(f"{results.labels[name]} {volume:.4f}" for name, volume in volumes.items())
    return f"Hypervolume with {plural(count, 'facility')}: {shown}."


def _describe_normalisation(results: Results) -> str:
    fact = "This MOEA/D does not normalise the objectives, so the one with the largest range steers its search."
    volumes = means(results.runs, "hypervolume").mean()
    if "moead-normalised" not in volumes:
        return (
            f"{fact} Add the algorithm moead-normalised to measure what that costs. The paper does not say whether "
            "its MOEA/D normalised, and we can only guess that it did not."
        )
    plain, normalised = volumes["moead"], volumes["moead-normalised"]
    beside = f", against FEMOEA's {volumes['femoea']:.4f}" if "femoea" in volumes else ""
    return f"{fact} Normalising takes its hypervolume from {plain:.4f} to {normalised:.4f}{beside}."


def _describe_ranking(results: Results, key: str) -> str:
    table, indicator, labels = means(results.runs, key), INDICATORS[key], results.labels
    order = merit(table, key).mean().sort_values(ascending=False, kind="stable").index
    averages = ", ".join(f"{labels[name]} {table[name].mean():.4f}" for name in order)
    sentence = f"{indicator.title} ({indicator.direction}): {averages}."
    if len(order) == 1:
        return sentence
    tests = paired_tests(results.runs, key)
    p = tests.loc[tests["first"].isin(order[:2]) & tests["second"].isin(order[:2]), "p_holm"].item()
    return (
        f"{sentence} {labels[order[0]]} is best on {winners(table, key)[order[0]].sum()} of {len(table)} instances; "
        f"its lead over {labels[order[1]]} is {'' if p < LEVEL else 'not '}significant (p = {p:.2g})."
    )


def compare_with_paper(results: Results) -> list[Comparison]:
    """Compare averages and wins with the paper's. Empty unless the study has both its algorithms and one facility."""
    pair = list(PAPER_ALGORITHMS)
    if results.has_layouts or not set(pair) <= results.labels.keys():
        return []
    rows = []
    for key, theirs in PAPER_AVERAGES.items():
        table, style = means(results.runs, key)[pair], INDICATORS[key].style
        ours, wins, their_wins = table.mean().tolist(), winners(table, key).sum().tolist(), PAPER_WINS[key]
        verdict = _verdict(results, key, ours, wins)
        cells = [
            [f"{average:{style}} ({count} wins)" for average, count in zip(*side, strict=True)]
            for side in ((theirs, their_wins), (ours, wins))
        ]
        rows.append(Comparison(INDICATORS[key].title, cells[0], cells[1], verdict))
    return rows


def _verdict(results: Results, key: str, averages: list[float], wins: list[int]) -> str:
    """Say whether the same algorithm wins on more instances as in the paper, and where the averages disagree."""
    labels = [results.labels[name] for name in PAPER_ALGORITHMS]
    their_winner, our_winner = labels[np.argmax(PAPER_WINS[key])], labels[np.argmax(wins)]
    wins_on_more = "is faster on more instances" if key == "cpu_seconds" else "wins"
    if wins[0] == wins[1]:
        sentences = [f"Differs: a draw here, but {their_winner} {wins_on_more} in the paper."]
    elif their_winner == our_winner:
        sentences = [f"Agrees: {our_winner} {wins_on_more} in both."]
    else:
        sentences = [f"Differs: {our_winner} {wins_on_more} here, but {their_winner} in the paper."]
    best_average = labels[np.argmax(averages) if key in MORE_IS_BETTER else np.argmin(averages)]
    if wins[0] != wins[1] and best_average != our_winner:
        sentences.append(
            f"On average, though, {best_average} is {'faster' if key == 'cpu_seconds' else 'better'} here."
        )
    if key == "cpu_seconds":
        return " ".join([*sentences, "Code, ranks and hardware all differ."])
    for label, ours, theirs in zip(labels, averages, PAPER_AVERAGES[key], strict=True):
        if not theirs / SIMILAR_WITHIN <= ours <= theirs * SIMILAR_WITHIN:
            sentences.append(f"{label}'s average is {ours / theirs:.2g} times the published one.")
    if key == "epsilon" and their_winner != our_winner:
        sentences.append(_describe_closeness(results, their_winner))
    return " ".join(sentences)


def _describe_closeness(results: Results, their_winner: str) -> str:
    """Give the result for the interpretation of the paper's ε-indicator that fits its Table 2 best."""
    table = means(results.runs, "epsilon_closeness")[list(PAPER_ALGORITHMS)]
    wins = winners(table, "epsilon_closeness").sum()
    by_label = {results.labels[name]: count for name, count in wins.items()}
    agrees = by_label[their_winner] > min(by_label.values())
    return (
        "The paper's table may report closeness, which ignores coverage (see Other interpretations). By that, "
        f"{their_winner} wins on {by_label[their_winner]} of {len(table)} instances here"
        f"{', as it does in the paper' if agrees else ''}."
    )
