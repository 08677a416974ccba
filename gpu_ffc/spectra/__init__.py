"""Angular distributions, in every form that users have them."""
