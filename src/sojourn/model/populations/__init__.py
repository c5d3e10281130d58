"""Ways of meeting people: degree distributions, groups, graphs and random graphs."""
