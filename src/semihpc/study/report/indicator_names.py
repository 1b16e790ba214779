"""How a report names, defines and prints each indicator."""

from typing import NamedTuple

from semihpc.study.statistics import MORE_IS_BETTER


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
        Indicator("seconds", "Seconds", "The solver's wall time, without start-up or compilation.", ".2f"),
        Indicator(
            "hypervolume_nadir",
            "Hypervolume to the nadir",
            "The same volume up to 1, as the paper's text has it.",
        ),
        Indicator(
            "epsilon_reversed",
            "Reversed epsilon",
            "Epsilon with the two sets swapped. It is never above 0, and is 0 once one site is on the reference set.",
        ),
        Indicator(
            "epsilon_closeness",
            "Closeness",
            "The most by which the reference set beats a site of the front in all objectives. It ignores coverage.",
        ),
        Indicator(
            "certified_share",
            "Share of certified hypervolume",
            "Hypervolume over that of the certified front.",
            ".2%",
        ),
        Indicator(
            "certified_epsilon",
            "Epsilon to the certified front",
            "Additive epsilon, against the certified front.",
        ),
        Indicator(
            "certified_igd_plus",
            "IGD+ to the certified front",
            "The mean distance from a certified site to the space that the front dominates.",
        ),
    )
}
PAPER_INDICATORS = ("hypervolume", "epsilon", "spread")
YARDSTICK_INDICATORS = ("certified_share", "certified_epsilon", "certified_igd_plus")
