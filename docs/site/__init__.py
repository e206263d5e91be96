"""Builds the manual as a site, with a gallery of the cases and a reference from the docstrings."""
