"""Names in a result that those who write it and those who read it both need."""

EVENTS = ("collapse_year", "return_year")  # missing until they come
CYCLES = ("outbreak_period", "outbreak_length")  # missing until a whole one has been seen
AT_LEAST, BY_REGION, TIME_MEAN = "_at_least", "_by_region", "_time_mean"
# A study leads with the first of these that it has, and whose policies differ in it.
BENEFITS = ("net_present_value", "least_mature_fir", "forest_lost", "years_in_outbreak", "peak_density")
