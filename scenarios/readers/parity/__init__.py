"""Parity-check matrices: alists, base matrices, and H itself."""
