"""Methods that compare two flat circuits with the same fences."""
