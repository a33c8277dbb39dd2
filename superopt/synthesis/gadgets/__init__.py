"""A circuit built anew with clean qubits, ancillas and measurements, for fewer Toffoli or T gates."""
