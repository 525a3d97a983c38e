"""HOTA, CLEAR and identity metrics, and the comparison of two runs."""
