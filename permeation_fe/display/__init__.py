"""Tables, sentences, plots and the report, for every kind of result."""
