"""Stored fronts: HDF5 run files, checkpoints, exports, and the fronts of other tools."""
