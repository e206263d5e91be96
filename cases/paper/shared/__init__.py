"""What the studies of the paper share: meshes, runs, tables and figures."""
