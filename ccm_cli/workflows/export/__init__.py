"""`export`: a model in other programs' formats. Each is written from the stages, never from the method."""
