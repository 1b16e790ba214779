"""Studies: their config and jobs, gathering and judging their fronts, and the planner's shortlist."""
