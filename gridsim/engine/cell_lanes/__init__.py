"""Large landscapes: the lanes are neighbouring cells of one member, and threads share its map."""
