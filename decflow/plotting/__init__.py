"""All that imports Matplotlib. It knows only arrays."""
