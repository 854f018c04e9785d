"""The scenario schema, its loader and the bundled files. Internal: programs import `idd`."""
