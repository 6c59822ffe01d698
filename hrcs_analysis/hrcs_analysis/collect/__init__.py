"""Turn a stream of records into compact arrays, traces and events."""
