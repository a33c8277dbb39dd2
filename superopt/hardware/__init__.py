"""A Qiskit `Target` as costs and edges, and the transpiler plugins."""
