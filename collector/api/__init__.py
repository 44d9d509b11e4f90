"""What `import collector` offers. The command line and the server go through the same functions."""
