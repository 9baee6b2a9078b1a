"""The release number, which every layer may write into its files."""

__version__ = "0.2.0"
