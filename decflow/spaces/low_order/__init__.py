"""Second order: finite volumes on the dual cells, for a star that is given by its blocks."""
