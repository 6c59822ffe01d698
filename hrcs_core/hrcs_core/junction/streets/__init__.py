"""From a map's lanes to a site, whatever the map's format. No part of it runs while cars drive."""
