"""The choice among candidate sites: the capacitated facility location problem, with the objectives of the plane.

With y_j = 1 if candidate j is open, and x_ij the share of point i's amount d_i that goes to facility j:

    minimise   Σ_ij d_i c_ij x_ij + Σ_j f_j y_j, and the other objectives of the open candidates
    such that  Σ_j x_ij = 1,  Σ_i d_i x_ij ≤ s_j y_j,  x_ij ≤ y_j,  fewest ≤ Σ_j y_j ≤ most

Existing facilities are always open. A pair that is not allowed has an infinite c_ij. With single sourcing, x is binary.
"""
