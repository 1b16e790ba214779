"""Many points, seen as a few clusters whose error is bounded. docs/certificate.md proves the bounds.

A `tree` holds the clusters of every size, and a `cut` picks those that suit one site. `trips`, `objection` and
`fairness` enclose the objectives from a cut, and `estimate` makes the cut finer until they are close enough.
"""
