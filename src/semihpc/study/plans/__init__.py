"""The study of plans: its districts, their jobs, and the index of all plans."""

from semihpc import moved

__getattr__ = moved.released_names(__name__)
