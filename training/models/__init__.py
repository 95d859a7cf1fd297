"""A model or an actor that was trained elsewhere, with its wrappers, as a policy."""
