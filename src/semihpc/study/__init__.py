"""Studies that Snakemake runs. `comparison` and `plans` are the two kinds, and the modules here are what they share."""
