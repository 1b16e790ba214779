"""Transport by road.

`graph` holds the network, and `shortest_paths` its contraction hierarchy. For one facility, `sums` adds up everyone's
shortest paths along each edge, and `cost` evaluates and bounds that sum. For several, `trips` keeps the paths apart.
"""
