"""Users' files, turned into spectra."""
