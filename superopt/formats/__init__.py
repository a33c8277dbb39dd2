"""Files and Qiskit circuits in and out, and nothing else."""
