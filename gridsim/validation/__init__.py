"""What the papers report, how the defaults were fitted to it, and how closely gridsim agrees."""
