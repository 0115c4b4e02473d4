"""The enterprise-npmv command."""
