"""A scenario as a source of rays, and its independent drops."""
