"""Coordinate reference systems, geometry repair, land eligibility, and building the road graph.

"The plane" is the model's local projection, in kilometres, and a `Frame` converts between it and the user's
coordinates. An instance that is not georeferenced uses its coordinates as they are.
"""
