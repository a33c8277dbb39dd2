"""Applying rewrites, and the strategies that turn one circuit into candidates."""
