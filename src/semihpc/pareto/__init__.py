"""Arrays of objective vectors, all minimised: Pareto dominance, subset selection and quality indicators."""
