"""Tables in the paper's shape: a row per instance, a column per algorithm, then averages and wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from semihpc.io.sites import as_csv
from semihpc.study.report.indicator_names import INDICATORS
from semihpc.study.results import Results
from semihpc.study.statistics import means, winners

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would belong to the line break before
    "*": "{*}",
}


class Cell(NamedTuple):
    value: Any
    text: str
    best: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    keys: list[str]
    titles: list[str]
    rows: list[list[Cell]]  # the last two are the averages and the wins

    def as_csv(self) -> str:
        return as_csv({key: [row[i].value for row in self.rows] for i, key in enumerate(self.keys)})

    def as_latex(self) -> str:
        """Needs the package booktabs."""

        def line(cells: Sequence[Cell]) -> str:
            texts = (rf"\textbf{{{latex(cell.text)}}}" if cell.best else latex(cell.text) for cell in cells)
            return " & ".join(texts) + r" \\"

        lines = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{latex(self.caption)}}}",
            rf"\begin{{tabular}}{{ll{'r' * (len(self.keys) - 2)}}}",
            r"\toprule",
            line([Cell(title, title) for title in self.titles]),
            r"\midrule",
            *map(line, self.rows[:-2]),
            r"\midrule",
            *map(line, self.rows[-2:]),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def paper_table(results: Results, name: str, indicators: Sequence[str]) -> Table:
    sizes = results.runs.groupby("instance", sort=False)[["points", "repelled", "attracted"]].first()
    heads = [(instance, f"({n}, {repelled}, {attracted})") for instance, n, repelled, attracted in sizes.itertuples()]
    rows = [[Cell(text, text) for text in head] for head in [*heads, ("Average", ""), ("Wins", "")]]
    keys, titles = ["instance", "problem"], ["Instance", "Problem"]
    for position, indicator in enumerate(map(INDICATORS.__getitem__, indicators)):
        table = means(results.runs, indicator.key)
        wins = winners(table, indicator.key).sum()
        table.loc["/average"] = table.mean()  # no instance has a slash in its name
        best = winners(table, indicator.key)
        for algorithm in table:
            keys.append(f"{indicator.key}_{algorithm}")
            label = results.labels[algorithm]
            titles.append(f"{label} ({indicator.title.lower()})" if position else label)
            marked = zip(table[algorithm], best[algorithm] & (position == 0), strict=True)
            column = [Cell(value, format(value, indicator.style), is_best) for value, is_best in marked]
            for row, cell in zip(rows, [*column, Cell(wins[algorithm], str(wins[algorithm]))], strict=True):
                row.append(cell)
    first = INDICATORS[indicators[0]]
    caption = f"{first.title}, mean of {results.config.runs} runs; {first.direction}, and the best is bold."
    return Table(name, caption, keys, titles, rows)
