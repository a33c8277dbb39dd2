"""Rulesets: generation, storage, templates and ECC JSON."""
