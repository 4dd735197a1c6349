"""O'Malley (2009), Tables 5 and 6: Hawaiian spiny lobster in the Northwestern Hawaiian Islands."""

import numpy as np

from lobstergrowth._utils.display import Check
from lobstergrowth._utils.validation import one_of
from lobstergrowth.inference.result import Fit
from lobstergrowth.inference.typed import typed_fit
from lobstergrowth.models.curves.francis import Francis
from lobstergrowth.models.curves.schnute import Schnute

BANKS = {"NI": "Necker Island", "GP": "Gardner Pinnacles", "MR": "Maro Reef"}
REFERENCE_SIZES = {"male": (75, 110), "female": (70, 100)}
MEASUREMENT_SD = {"male": 0.12, "female": 0.17}  # from the text: the tables' captions swap them
PLACE_OF_S = 3  # among the model's parameters: after g_alpha, g_beta and nu

# The bank and years; then g_alpha, g_beta, nu and any shape, each with its 95% interval.
TABLES = {
    ("francis", "male"): """
        NI 2002-2003   3.70  3.36  4.08   1.78  1.51 2.02   0.54 0.48 0.60
        NI 2003-2004   3.71  3.53  3.89   1.93  1.72 2.11   0.47 0.43 0.50
        NI 2004-2005   4.75  4.42  5.08   1.57  1.32 1.82   0.50 0.45 0.56
        NI 2005-2006   5.69  4.70  6.71   2.37  1.51 3.17   0.48 0.34 0.62
        NI 2006-2007   4.60  4.00  5.23   2.31  1.79 2.93   0.40 0.32 0.47
        NI 2007-2008   5.35  4.61  6.05   2.07  1.25 2.88   0.37 0.28 0.47
        NI 2002-2008   4.42  4.31  4.54   1.81  1.71 1.90   0.48 0.46 0.49
        GP 2006-2007  12.96 10.83 15.58   5.66  4.48 6.85   0.37 0.22 0.49
        GP 2007-2008  14.86 12.46 17.69   1.71  0.24 3.36   0.24 0.13 0.29
        GP 2006-2008  12.46 10.88 14.31   5.29  4.24 6.33   0.36 0.26 0.46
        MR 2004-2005  16.22 14.38 18.09   4.02  3.37 4.65   0.37 0.28 0.46
        MR 2005-2006  16.53 13.38 20.17   2.93  1.44 4.07   0.36 0.21 0.47
        MR 2006-2007  10.45  8.62 12.40   3.38  2.72 3.94   0.42 0.32 0.52
        MR 2007-2008  10.65  8.95 12.32   3.14  2.54 3.75   0.41 0.31 0.51
        MR 2004-2008  12.36 11.28 13.50   3.53  3.20 3.88   0.41 0.36 0.46""",
    ("francis", "female"): """
        NI 2002-2003   2.28  2.07  2.50   0.56  0.45 0.66   0.57 0.50 0.64
        NI 2003-2004   2.29  2.15  2.44   0.62  0.50 0.73   0.54 0.49 0.59
        NI 2004-2005   3.18  2.96  3.41   0.91  0.75 1.08   0.57 0.51 0.63
        NI 2005-2006   2.75  2.41  3.16   0.74  0.36 0.91   0.51 0.39 0.62
        NI 2006-2007   2.48  2.20  2.78   0.51  0.32 0.70   0.45 0.37 0.54
        NI 2007-2008   2.68  2.25  3.12   0.51  0.25 0.78   0.45 0.32 0.56
        NI 2002-2008   2.51  2.43  2.59   0.71  0.66 0.76   0.53 0.51 0.56
        GP 2006-2007  10.46  8.38 12.79   3.39  2.71 4.02   0.54 0.36 0.69
        GP 2007-2008   8.65  6.06 12.14   2.21  1.68 2.90   0.71 0.45 0.93
        GP 2006-2008   9.01  7.39 10.95   2.75  2.29 3.31   0.67 0.52 0.85
        MR 2004-2005  15.06 13.56 16.74   1.90  1.56 2.26   0.32 0.23 0.39
        MR 2005-2006  12.16  9.00 15.45   3.07  2.40 3.76   0.49 0.28 0.65
        MR 2006-2007  10.48  9.03 12.44   2.40  2.08 2.76   0.56 0.43 0.68
        MR 2007-2008   7.17  6.13  8.36   2.22  1.96 2.49   0.54 0.43 0.63
        MR 2004-2008   8.43  7.69  9.19   3.05  2.78 3.28   0.45 0.39 0.50""",
    ("schnute", "male"): """
        NI 2002-2003   3.60  3.12  4.05   1.77  1.48 2.04   0.53 0.47 0.60    0.26 -2.12  2.24
        NI 2003-2004   3.68  3.52  3.85   2.14  1.90 2.38   0.47 0.43 0.50    2.16  0.97  3.12
        NI 2004-2005   4.72  4.37  5.05   2.00  1.63 2.35   0.49 0.44 0.54    4.11  2.69  5.21
        NI 2005-2006   5.21  4.15  6.28   3.40  2.00 4.63   0.47 0.33 0.59    5.11  0.78  9.64
        NI 2006-2007   4.67  3.98  5.29   2.60  1.67 3.25   0.40 0.31 0.46    3.08 -0.99  5.64
        NI 2007-2008   4.99  4.35  5.79   1.91  1.20 2.52   0.36 0.26 0.43   -2.34 -7.70  0.96
        GP 2006-2007  14.46 10.56 18.43   4.80  3.26 6.53   0.34 0.22 0.49    3.88 -0.72  8.66
        GP 2007-2008  15.55 12.70 19.71   2.95 -0.27 5.06   0.23 0.11 0.30    5.12 -1.92 17.36
        GP 2006-2008  14.05 11.89 16.59   4.30  3.43 5.37   0.30 0.21 0.36    4.67  1.51  7.11
        MR 2004-2005  17.61 15.36 19.90   3.42  2.83 3.92   0.34 0.25 0.42    5.35  2.70  9.17
        MR 2005-2006  16.81 12.87 21.26   3.19  1.57 4.65   0.35 0.22 0.48    2.46 -3.65  9.52
        MR 2006-2007  13.38 10.21 16.83   3.10  2.47 3.71   0.40 0.29 0.48    4.72  0.74  8.82
        MR 2007-2008  14.19 10.76 17.46   3.13  2.56 3.73   0.36 0.28 0.44    7.17  2.91 12.26
        MR 2004-2008  14.58 13.43 16.39   3.17  2.85 3.48   0.41 0.36 0.46    5.37  3.70  7.29""",
    ("schnute", "female"): """
        NI 2002-2003   3.04  2.59  3.53   0.61  0.48 0.73   0.56 0.49 0.62    5.73  3.44  7.77
        NI 2003-2004   2.34  2.16  2.51   0.66  0.52 0.78   0.54 0.50 0.59    1.83  0.30  3.06
        NI 2004-2005   3.24  3.00  3.51   1.15  0.93 1.38   0.56 0.51 0.61    3.28  1.65  4.74
        NI 2005-2006   2.99  2.47  3.44   0.71  0.48 0.94   0.50 0.39 0.59    2.93  0.28  5.09
        NI 2006-2007   2.36  1.97  2.73   0.49  0.28 0.68   0.45 0.37 0.52   -0.05 -3.22  2.38
        NI 2007-2008   2.77  2.20  3.27   0.54  0.26 0.87   0.44 0.33 0.55    1.89 -1.73  4.75
        GP 2006-2007  11.02  6.96 15.29   2.95  2.14 3.92   0.56 0.36 0.72    2.66 -2.24  7.45
        GP 2007-2008   9.92  3.25 20.42   2.06  1.48 2.95   0.72 0.42 1.05    2.93 -8.75 12.75
        GP 2006-2008   9.19  6.37 12.54   2.65  2.07 3.22   0.72 0.53 0.91    1.50 -1.71  4.09
        MR 2004-2005  14.44 12.64 16.42   1.89  1.56 2.25   0.31 0.23 0.38   -0.75 -3.97  1.63
        MR 2005-2006  13.12  6.90 20.61   2.98  2.18 3.91   0.48 0.28 0.64    3.47 -5.09 11.68
        MR 2006-2007  11.04  8.32 14.64   2.21  1.82 2.67   0.58 0.45 0.70    2.30 -1.25  5.78
        MR 2007-2008   7.94  5.38 10.70   2.16  1.87 2.48   0.53 0.41 0.64    2.12 -1.62  4.83
        MR 2004-2008  15.12 13.09 17.12   5.96  5.53 6.49   0.45 0.39 0.50    2.07  0.38  3.44""",
}
DOUBTS = {
    ("francis", "Maro Reef, 2004-2008"): (
        "nu is taken from the Schnute fit of Table 6, because our copy of Table 5 lacks it."
    ),
    ("schnute", "Maro Reef, 2004-2008", "female"): (
        "The printed g values are about twice those of Table 5 for the same animals, and may be "
        "a misprint."
    ),
}


def omalley_2009(sex: str, model: str = "francis") -> Fit:
    """The curves of O'Malley (2009) for *Panulirus marginatus*, by bank and years at liberty.

    Each SD is the width of the printed 95% interval over 3.92. The paper gives no correlations, so
    the parameters are taken as independent.

    Parameters
    ----------
    sex : {"female", "male"}
        The sexes have different reference sizes, so each is a fit of its own.
    model : {"francis", "schnute"}
        Table 5, which the paper prefers, or Table 6. The latter has no curve for Necker Island over
        2002-2008, because its row repeats that of 2002-2003.

    Returns
    -------
    Fit
        With groups such as "Maro Reef, 2004-2008".
    """
    sex = one_of("sex", sex, MEASUREMENT_SD)
    model = one_of("model", model, ("francis", "schnute"))
    values, sds = {}, []
    for line in TABLES[model, sex].strip().splitlines():
        bank, years, *figures = line.split()
        estimate, lower, upper = np.array(figures, float).reshape(-1, 3).T
        group = f"{BANKS[bank]}, {years}"
        values[group] = np.insert(estimate, PLACE_OF_S, MEASUREMENT_SD[sex]).tolist()
        sds.append(np.insert((upper - lower) / 3.92, PLACE_OF_S, 0))
    checks = [Check("assumption", True, "The paper gives no correlations, so none is assumed.")]
    for group in values:
        if doubt := DOUBTS.get((model, group)) or DOUBTS.get((model, group, sex)):
            checks.append(Check("source", False, doubt, group))
    curve = Francis if model == "francis" else Schnute
    return typed_fit(
        curve(*REFERENCE_SIZES[sex], fixed={"s": MEASUREMENT_SD[sex]}),
        f"O'Malley (2009), {sex}s",
        values,
        by=("bank", "years"),
        covariance=np.diag(np.ravel(sds) ** 2),
        checks=checks,
    )
