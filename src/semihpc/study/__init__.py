"""Experimental studies: the config, the jobs, SLURM, the aggregation of results, statistics and the report."""
