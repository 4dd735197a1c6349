"""The three models of Zhang and Yao (2018)."""
