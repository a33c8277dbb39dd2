"""Paulis, tableaux, elimination over GF(2) and graphs, for the moves. The checker has its own."""
