"""SLURM: queries to it, Snakemake's profile for it, and the check of a cluster."""

from semihpc import moved

__getattr__ = moved.released_names(__name__)
