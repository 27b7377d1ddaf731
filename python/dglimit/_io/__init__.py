"""Files: meshes and model output to read, results to write, and checkpoints."""
