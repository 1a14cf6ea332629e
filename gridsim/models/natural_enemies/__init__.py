"""Budworm held in check by natural enemies that follow with a delay, on fir and three spruces."""
