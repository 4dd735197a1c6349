"""The papers' estimates as fits, for those who have no data of their own."""

from lobstergrowth.published.florida import zhang_yao_2018
from lobstergrowth.published.tank import foo_wang

__all__ = ["foo_wang", "zhang_yao_2018"]
