"""From spectra and parameters to beams on a grid that is fine enough."""
