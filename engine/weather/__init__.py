"""The boundary layer of each hour, from the observations."""
