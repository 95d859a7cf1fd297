"""Tables, figures, pages and output folders."""
