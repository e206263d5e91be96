"""The flow on triangles, whose flux is `d ψ`."""
