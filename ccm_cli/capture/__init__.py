"""Frames, chart finding, sampling and shot checks: arrays in, patches out."""
