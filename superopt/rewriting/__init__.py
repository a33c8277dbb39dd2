"""Walks and whole-circuit passes."""
