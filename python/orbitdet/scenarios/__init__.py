"""Built-in scenarios, as TOML files that users can copy."""
