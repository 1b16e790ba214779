"""Limits on the size of input. docs/limitations.md lists each of them."""

# Within these, no product that the kernels form can overflow or underflow.
LARGEST, SMALLEST = 1e30, 1e-30

# These apply after data far from the region has been clipped.
MAX_POINTS = 1_000_000
MAX_VERTICES = 1_000_000

MAX_FACILITIES, MAX_EXISTING = 20, 1000
MAX_CANDIDATES, MAX_OPEN_CANDIDATES = 5000, 200
MAX_PAIRS = 30_000_000  # of a served point and a facility, and likewise of an objecting one, among candidates
MAX_JOBS = 100_000  # of a study
MAX_DEPENDENCIES = 1_000_000  # dependencies of a study's jobs on the runs that set their budgets

MAX_FILE_BYTES = 500_000_000  # of a file that is read whole; twice that once unpacked
MAX_CELLS = 100_000_000  # in the window of a population raster
MAX_SELECTED_CELLS = 1_000_000_000  # in a window from which cells are selected, as by a land rule
USUAL_GRID_NODES, MAX_GRID_NODES = 4_000_000, 25_000_000  # of the suitability grid: by default, and at most
MAX_RADIUS_KM = 5000  # from the centre of a map
DEFAULT_AVERSION, DEFAULT_EXPONENT = 3.0, 2.0  # stored hashes depend on these
MAX_AVERSION = 100  # of kolm-pollak; then only the worst-off count, and exp(κ) is still far from overflow
MAX_ROAD_VERTICES = 5_000_000
MAX_STORED_BYTES = 2_000_000_000  # of prepared data in one cache folder; the least recently used is evicted
