"""The subcommands of `idd`."""
