"""The transport model. Nothing here knows of Gymnasium."""
