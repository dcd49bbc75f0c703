"""An instrument's file -> Record."""
