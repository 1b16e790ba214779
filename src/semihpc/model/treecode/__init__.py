"""A treecode: many points approximated by a few clusters, with error bounds that docs/certificate.md proves.

`tree` holds the clusters of every size, and the cut through them that suits one site. `objection` encloses the
objecting shares and their Gini index. `bounds` adds the cost, and refines the cut until the bounds are tight enough.
"""
