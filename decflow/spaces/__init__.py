"""Given a Hodge star: the terms of an equation, with their Jacobians."""
