"""YAML to validated, typed settings. `loader.load_config` is the way in."""
