"""Fetches stations, events and records from an FDSN data centre."""
