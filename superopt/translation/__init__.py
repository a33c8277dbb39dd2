"""Between gate sets: lowering to `nam`, Euler runs, spellings and unrolling."""
