"""How the underlying moves. No model knows a contract."""
