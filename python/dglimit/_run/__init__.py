"""`Solver` and `Solution`: setting a problem up on the compiled stepper, and reading it out."""
