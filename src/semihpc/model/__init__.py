"""The location problem: demand points, the feasible region, the objectives and their bounds."""
