"""Where rules come from, and how they are stored."""
