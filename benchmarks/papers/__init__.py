"""The experiments of the three papers, run through the product."""
