"""Studies: many seeded runs, and the tables and figures that they give."""
