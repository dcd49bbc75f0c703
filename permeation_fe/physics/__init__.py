"""Trap laws, face laws, properties at a temperature, and closed forms. No mesh and no file."""
