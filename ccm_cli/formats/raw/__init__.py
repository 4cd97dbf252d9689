"""Camera RAW files and bare sensor dumps."""
