# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The study of Fernández et al. (2015). A file given with --configfile, or --config KEY=VALUE,
# overrides these keys. Paths are relative to the Snakefile.

results: results
instances: [instances/benchmark/*.yaml] # files or patterns; an instance is named after its file
algorithms: [femoea, moead]
runs: 5
size: 300 # the number of sites in a front: the paper's M
seed: 2015 # each run's seed follows from this, its instance, its algorithm and its number
objectives: [cost, repulsion, gini]
facilities: [] # as in [2, 3]: run each instance with each number, in place of its own

# For each algorithm, the settings that differ from its defaults, as in {femoea: {levels: 10}}.
settings: {}

# An algorithm under another name, with further settings, as in {femoea-short: {algorithm: femoea, levels: 10}}.
# Such a name may stand in `algorithms`. An optional `label` is what the report calls it.
configurations: {}

# An algorithm that has no stopping rule, and no max_evaluations among its settings, gets as its budget
# the mean evaluations of this algorithm's runs on the same instance, up to its cap.
budget_from: femoea
budget_caps: {}

# A certified reference front for each instance with one facility, against which every run is measured.
yardstick: {enabled: true, epsilon: 0.003}
reference_point: 1.1 # of the hypervolume, in each normalised objective

# Instance files or patterns for `snakemake plans`. Each is solved as `semihpc site` would solve it.
# Plans also take results, size, settings and the keys that follow. They ignore the other keys.
plans: []

# The MPI ranks of parallel algorithms, by the number of points. Locally, never more than there are cores.
ranks:
  - {from_points: 500, ranks: 4}

# Up to this many runs of an instance share one job and one process. 20 suits runs of a second or so.
pack: 1

checkpoint_seconds: 60
plugins: [] # Python files that register solvers or objectives
