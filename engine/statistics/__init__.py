"""Statistics of hourly values, and scores against measurements."""
