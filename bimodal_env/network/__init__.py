"""The paper's Appendices A and B: many bus lines on one road network. Nothing here knows of Gymnasium."""
