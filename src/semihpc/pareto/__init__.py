"""Sets of objective vectors, all minimised: dominance, thinning, indicators, choosing. Only arrays."""
