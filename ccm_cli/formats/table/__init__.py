"""Patch tables, chart references and spectra."""
