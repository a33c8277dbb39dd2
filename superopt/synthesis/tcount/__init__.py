"""Synthesis with fewer T gates and Toffoli gates."""
