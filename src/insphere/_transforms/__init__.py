"""Changes to a model, each with a way to lift a start into it and to undo its answers."""
