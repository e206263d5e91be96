"""Any order: Galerkin terms of the polynomials on the elements of a `HighOrderHodge`."""
