"""Peers, limits and scaling studies. Run each as `python -m benchmarks.NAME` from the checkout."""
