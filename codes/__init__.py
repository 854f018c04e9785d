"""Channel codes, their soft decoders and interleavers. Internal: programs import `idd`."""
