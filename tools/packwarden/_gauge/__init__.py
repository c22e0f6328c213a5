"""The host's side of the fuel gauge: fitting a cell model, and replaying a log."""
