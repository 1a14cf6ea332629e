"""Weather files of stations or grids, as one temperature and one rainfall for each summer and site."""
