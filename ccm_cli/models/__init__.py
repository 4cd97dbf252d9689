"""Color correction methods: patches in, stages out."""
