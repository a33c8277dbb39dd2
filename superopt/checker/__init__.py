"""Equivalence checks. Nothing here knows of rules or search."""
