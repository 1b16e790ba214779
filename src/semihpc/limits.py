"""How large and how small input may be. docs/limitations.md lists each limit."""

# Within these, no product that the kernels form can overflow or vanish.
LARGEST, SMALLEST = 1e30, 1e-30

# These count what is left once the parts far from the region are cut away.
MAX_POINTS = 1_000_000
MAX_VERTICES = 1_000_000

MAX_JOBS = 100_000  # of a study
MAX_WAITS = 1_000_000  # of a study's jobs, for the runs that give their budgets
