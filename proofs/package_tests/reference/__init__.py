"""What the tests compare with: the paper's definitions word for word, and families of meshes."""
