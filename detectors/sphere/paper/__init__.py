"""The paper's own searches, with their operations counted."""
