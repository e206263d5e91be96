"""Runs the paper's cases, and turns their results into one report and the tables of the docs."""
