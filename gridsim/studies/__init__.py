"""What is done with a whole ensemble: run it, grow it, run some of it again, and compare its policies."""
