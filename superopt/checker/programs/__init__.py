"""The checker's reading of whole programs: blocks, classical data and outcomes."""
