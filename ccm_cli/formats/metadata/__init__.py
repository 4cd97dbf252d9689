"""What a capture says besides its pixels: EXIF, maker notes, XMP and IPTC."""
