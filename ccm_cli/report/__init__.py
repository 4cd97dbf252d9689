"""Plots and pages, made from result objects."""
