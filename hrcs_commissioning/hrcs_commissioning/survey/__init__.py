"""From driven laps to a site: tracks, then the junction, then its lanes, then the settings."""
