"""The search: a priority queue of candidates, cut into regions for workers, until it is time to stop."""
