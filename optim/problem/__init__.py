"""What a problem is: its columns, domains and expressions, and the protocol that a model implements."""
