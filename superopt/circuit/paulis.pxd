from superopt.circuit.core cimport Word

# i^power X^x Z^z on up to 128 wires.
ctypedef struct Pauli:
    Word x[2]
    Word z[2]
    long long power

ctypedef Pauli* PauliRef
