"""The functions behind the package's public names: keywords in, results out."""
