"""One module or folder for each file format. Each parser turns a `Source` into a `RawMesh`."""
