"""The formulas: plumes, their rise, traffic, canyons, chemistry and Belov's layer."""
