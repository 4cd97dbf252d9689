"""Color spaces, differences, spectra and built-in data sets."""
