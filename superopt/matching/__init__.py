"""Many-pattern matching: a generic automaton builder, and its use on circuits."""
