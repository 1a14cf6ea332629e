"""Models written as equations in ordinary Python, and the integrator that runs them in lanes."""
