"""Between gate sets: lowering to `nam`, Euler runs, recipes and unrolling."""
