"""The flow on tetrahedra: a hybrid method whose flux is divergence-free at every point."""
