"""Figures from Tables 1-3 of Fernández, Redondo, Arrondo and Ortigosa (2015), over their 30 instances."""

ALGORITHMS = ("femoea", "moead")
AVERAGES = {
    "hypervolume": (0.97582, 0.81012),
    "epsilon": (0.02907, 0.00993),
    "spread": (1.04923, 1.16885),
    "seconds": (10706, 9505),
}
WINS = {"hypervolume": (30, 0), "epsilon": (2, 28), "spread": (23, 7), "seconds": (0, 30)}
