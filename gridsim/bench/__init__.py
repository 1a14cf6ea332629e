"""What `gridsim bench` measures, and how two of its runs compare."""
