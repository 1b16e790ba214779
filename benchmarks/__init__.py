"""Ratios measured side by side in one run: `make benchmark`. docs/benchmarks.md gives the method."""
