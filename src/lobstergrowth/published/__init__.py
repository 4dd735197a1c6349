"""The papers' estimates as fits, for those who have no data of their own."""

from lobstergrowth.published.florida import zhang_yao_2018

__all__ = ["zhang_yao_2018"]
