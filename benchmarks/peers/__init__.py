"""The benchmark problems solved with other libraries, each tuned to reach its number soonest.

Every flow module has one function that returns the number, and ladders of keyword
arguments for it in order of rising cost. Importing this package imports none of the libraries.
"""
