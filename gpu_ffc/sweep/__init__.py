"""A request, checked and laid out as a grid of members."""
