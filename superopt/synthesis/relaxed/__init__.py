"""Synthesis that only a weaker promise allows."""
