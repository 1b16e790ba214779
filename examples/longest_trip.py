"""An objective of your own: the longest trip of anyone who is served.

Minimising it alone is the minimax or 1-centre problem, whose solution is the centre of the smallest enclosing circle.
See J. Elzinga and D. W. Hearn (1972), Geometrical Solutions for Some Minimax Location Problems, Transportation
Science 6, 379-394.
"""

import semihpc


def longest_trip(d_plus, d_minus, share, w_plus, w_minus):
    return d_plus[w_plus > 0].max()


semihpc.register_objective("longest-trip", longest_trip, label="Longest trip")
