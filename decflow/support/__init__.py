"""Array, file and argument tools that every package uses."""
