"""A Record -> the standard evaluation, which needs no case file."""
