"""What the values stand for: a landscape, a map, surveys or weather."""
