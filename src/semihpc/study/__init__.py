"""The researcher's job: a study's config and jobs, gathering and judging its fronts, and its report."""
