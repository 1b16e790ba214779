"""The indicators' names and definitions, and their tables as CSV and LaTeX.

Tables follow the paper: a row per instance and a column per algorithm, then the averages and the wins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from semihpc.formats.output import as_csv
from semihpc.study.comparison.statistics import MORE_IS_BETTER, means, winners
from semihpc.study.comparison.stored import Results


class Indicator(NamedTuple):
    key: str
    title: str
    definition: str
    style: str = ".5f"

    @property
    def direction(self) -> str:
        return "more is better" if self.key in MORE_IS_BETTER else "less is better"


INDICATORS = {
    indicator.key: indicator
    for indicator in (
        Indicator("hypervolume", "Hypervolume", "The volume that the front dominates, up to the reference point."),
        Indicator("epsilon", "Additive epsilon", "The least shift after which the front covers the reference set."),
        Indicator("spread", "Spread", "How uneven the front's spacing is, and how far it stays from the extremes."),
        Indicator("seconds", "Wall seconds", "The solver's wall time, without start-up or compilation.", ".2f"),
        Indicator(
            "cpu_seconds", "CPU seconds", "The processor time that the solver used, summed over its ranks.", ".2f"
        ),
        Indicator(
            "hypervolume_nadir", "Hypervolume to the nadir", "The same volume up to 1, as the paper's text has it."
        ),
        Indicator(
            "epsilon_reversed",
            "Reversed epsilon",
            "Epsilon with the two sets swapped. It is never above 0, and is 0 once one site is on the reference set.",
        ),
        Indicator(
            "epsilon_closeness",
            "Closeness",
            "The largest margin by which the reference set dominates a site of the front. It ignores coverage.",
        ),
        Indicator(
            "certified_share", "Share of certified hypervolume", "Hypervolume over that of the certified front.", ".2%"
        ),
        Indicator(
            "certified_epsilon", "Epsilon to the certified front", "Additive epsilon, against the certified front."
        ),
        Indicator(
            "certified_igd_plus",
            "IGD+ to the certified front",
            "The mean distance from a certified site to the space that the front dominates.",
        ),
    )
}
PAPER_INDICATORS = ("hypervolume", "epsilon", "spread")
REFERENCE_INDICATORS = ("certified_share", "certified_epsilon", "certified_igd_plus")
_LATEX_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be read as arguments of the preceding \\
    "*": "{*}",
}


class TableCell(NamedTuple):
    value: Any
    text: str
    best: bool = False


@dataclass(frozen=True)
class PaperTable:
    name: str
    caption: str
    keys: list[str]
    titles: list[str]
    rows: list[list[TableCell]]  # the last two are the averages and the wins

    def as_csv(self) -> str:
        return as_csv({key: [row[i].value for row in self.rows] for i, key in enumerate(self.keys)})

    def as_latex(self) -> str:
        """Return the table as LaTeX, which requires the booktabs package."""

        def line(cells: Sequence[TableCell]) -> str:
            texts = (
                rf"\textbf{{{_escape_latex(cell.text)}}}" if cell.best else _escape_latex(cell.text) for cell in cells
            )
            return " & ".join(texts) + r" \\"

        lines = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{_escape_latex(self.caption)}}}",
            rf"\begin{{tabular}}{{ll{'r' * (len(self.keys) - 2)}}}",
            r"\toprule",
            line([TableCell(title, title) for title in self.titles]),
            r"\midrule",
            *map(line, self.rows[:-2]),
            r"\midrule",
            *map(line, self.rows[-2:]),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def _escape_latex(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


def paper_table(results: Results, name: str, indicators: Sequence[str]) -> PaperTable:
    """Tabulate the means of these indicators side by side. The best values of the first one are marked."""
    runs = results.runs_with(indicators[0])
    sizes = runs.groupby("instance", sort=False)[["points", "repelled", "attracted"]].first()
    heads = [(instance, f"({n}, {repelled}, {attracted})") for instance, n, repelled, attracted in sizes.itertuples()]
    rows = [[TableCell(text, text) for text in head] for head in [*heads, ("Average", ""), ("Wins", "")]]
    keys, titles = ["instance", "problem"], ["Instance", "Problem"]
    for position, indicator in enumerate(map(INDICATORS.__getitem__, indicators)):
        table = means(runs, indicator.key)
        wins = winners(table, indicator.key).sum()
        table.loc["/average"] = table.mean()  # no instance has a slash in its name
        best = winners(table, indicator.key)
        for algorithm in table:
            keys.append(f"{indicator.key}_{algorithm}")
            label = results.labels[algorithm]
            titles.append(f"{label} ({indicator.title})" if position else label)
            marked = zip(table[algorithm], best[algorithm] & (position == 0), strict=True)
            column = [TableCell(value, format(value, indicator.style), is_best) for value, is_best in marked]
            for row, cell in zip(rows, [*column, TableCell(wins[algorithm], str(wins[algorithm]))], strict=True):
                row.append(cell)
    first = INDICATORS[indicators[0]]
    caption = f"{first.title}, mean of {results.config.runs} runs; {first.direction}, and the best is bold."
    return PaperTable(name, caption, keys, titles, rows)
