"""From indicated rates to the rates that are charged."""
