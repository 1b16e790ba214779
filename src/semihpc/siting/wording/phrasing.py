"""The phrases that all topics share: values, lengths, sizes, and what a difference in score amounts to."""

from semihpc.model.units import length_unit
from semihpc.native import Floats
from semihpc.phrases import listed
from semihpc.report.measures import Measure, measures
from semihpc.siting.analysis.findings import Findings


class Phrasing:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.instance, self.scoring = findings, findings.instance, findings.scoring
        self.measures, self.unit = findings.measures, length_unit(findings.instance)
        self.trip, self.objectors = measures(self.instance, ["cost", "repulsion"])
        self.weighted = [self.measures[k] for k in self.scoring.weighted]
        # What is chosen among, and what stands for a group of them.
        self.noun, self.candidate = ("site", "area") if self.instance.facilities == 1 else ("layout", "candidate")

    def values(self, values: Floats) -> list[str]:
        return [measure.show(value) for measure, value in zip(self.measures, values.tolist(), strict=True)]

    def labelled(self, values: Floats) -> str:
        pairs = zip(self.measures, self.values(values), strict=True)
        return "; ".join(f"{measure.label.lower()} {text}" for measure, text in pairs)

    def size(self, size: float) -> str:
        if self.unit != "km":
            return f"{size:.3g} square units"
        return f"{size:,.{0 if size >= 10 else 1}f} ha" if size >= 0.05 else "less than 0.1 ha"

    def length(self, distance: float) -> str:
        if self.unit == "km" and distance < 0.995:
            return f"{round(1000 * distance, -1):.0f} m" if distance >= 0.005 else "less than 10 m"
        return f"{distance:,.1f} km" if self.unit == "km" else f"{distance:.3g} units"

    def numbered(self, rows: list[int], noun: str = "") -> str:
        """Name rows of the short list, such as "areas 2 and 3"."""
        return f"{noun or self.candidate}{'s' if len(rows) > 1 else ''} {listed(row + 1 for row in rows)}"

    def equivalent(self, score: float) -> str:
        """Express a difference of score in the first weighted objective."""
        return loss(self.weighted[0], score / self.slope(self.weighted[0]))

    def slope(self, measure: Measure) -> float:
        """Return the change in score for one unit of the measure, as the page shows it."""
        return float(self.scoring.slopes[self.measures.index(measure)] / abs(measure.factor))


def capitalised(text: str) -> str:
    """Put the first letter in upper case. Unlike `str.capitalize`, this leaves names as they are."""
    return text[:1].upper() + text[1:]


def loss(measure: Measure, amount: float) -> str:
    text = measure.amount(amount, 2).replace("1.0 ", "1 ")
    if measure.objective == "cost":
        return f"{text} more on the average trip"
    if measure.unit == "people":
        return (
            f"{text.removesuffix(' people').removesuffix(' person')} more objector{'' if text == '1 person' else 's'}"
        )
    return f"{'a rise' if measure.factor > 0 else 'a fall'} of {text} in {measure.label.lower()}"


def gain(measure: Measure, amount: float) -> str:
    text = measure.amount(amount, 2)
    if measure.objective == "cost":
        return f"to shorten the average trip by {text}"
    if measure.unit == "people":
        return f"to spare {text}"
    return f"to {'lower' if measure.factor > 0 else 'raise'} the {measure.label.lower()} by {text}"
