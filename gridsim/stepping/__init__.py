"""The public Simulation, which a user advances, reads, changes and forks."""
