"""Linear stability: the modes of a state, and the search for growing ones."""
