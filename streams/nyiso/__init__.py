"""NYISO's public price files, from its web site."""
