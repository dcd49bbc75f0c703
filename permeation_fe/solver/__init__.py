"""From a case to its discrete `Problem`, and a `Run` that takes that through the stages."""
