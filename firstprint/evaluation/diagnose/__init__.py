"""What to check before trusting a VAR (Zhu, 2010) and a consensus (Swanson, 2006)."""
