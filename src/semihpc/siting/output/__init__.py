"""A plan's files: tables, the GeoPackage, resolved.yaml and the page. They format findings, and compute none."""
