"""The analysis of a choice among candidates: how many facilities, on which plots, and at what cost."""
