"""Pictures in ordinary formats, and the stamp in those that ccm writes."""
