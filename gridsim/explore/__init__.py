"""Live controls in a browser. It needs the explore extra."""
