"""YAML files: configs, layouts, limits and regions."""
