"""What turns the `rate` of a user's equation into a system that integrators can solve."""
