"""Readers and writers of files, a module a format."""
