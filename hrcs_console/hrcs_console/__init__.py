"""The live page of a site, and the operator's commands."""
