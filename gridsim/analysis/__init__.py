"""Questions asked of many runs: equilibria, sensitivity, calibration and policy search."""
