"""Stations and routes, and the chance of being in each station a time after entering."""
