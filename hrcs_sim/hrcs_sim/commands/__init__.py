"""The subcommands of `hrcs`, one module each."""
