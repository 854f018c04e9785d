"""The link and its receivers: frames in, counts out."""
