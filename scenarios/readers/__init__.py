"""Readers of users' files. Each raises ValueError with the line at fault; callers add the file."""
