"""The annual budworm and fir model of Walters & Peterman (1974), with reconstructed curves."""
