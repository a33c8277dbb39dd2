"""Proves recipes against the meanings of operations."""
