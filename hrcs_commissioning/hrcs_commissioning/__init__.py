"""From maps, drives and motor data to settings, and the check of a site."""
