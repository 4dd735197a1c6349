"""The papers' estimates as fits, for those who have no data of their own."""

from lobstergrowth.published.ascension import lozano_alvarez_1991
from lobstergrowth.published.florida import zhang_yao_2018
from lobstergrowth.published.hawaii import omalley_2009
from lobstergrowth.published.st_john import olsen_koblic_1975
from lobstergrowth.published.tank import foo_wang

__all__ = ["foo_wang", "lozano_alvarez_1991", "olsen_koblic_1975", "omalley_2009", "zhang_yao_2018"]
