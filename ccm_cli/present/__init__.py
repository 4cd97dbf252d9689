"""Results as text, JSON, CSV, JUnit and HTML. No workflow imports from here."""
