"""Each summer is poor, average or good for the budworm."""
