"""Coordinate systems, geometry repair, land eligibility, and building the road graph."""
