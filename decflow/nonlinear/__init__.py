"""Newton's method. Implicit steps, pseudo-time and continuation all drive the one in `newton`."""
