"""Small invented GMACS input files, in each layout that GMACS 2.20 has had."""

import numpy as np

BREAKS = (60, 70, 80, 90, 100, 110)
YEARS = (2001, 2003)


def data_text(
    *,
    classes=(5,),
    shells=1,
    maturities=1,
    breaks=BREAKS,
    growth_type=0,
    growth=(),
    labelled=False,
    numbered=False,
    environment="0\n0",
):
    """Two seasons and two fleets. The comments hold numbers, to mislead a careless reader."""
    most = max(classes)
    if labelled:
        catches = "1 1\nbiomass retained Pots male undetermined undetermined 1\n2001 1 9 .1 1 0 .2"
        surveys = "1 1\nbiomass sel Trawl male mature undetermined 1\n1 2001 1 9 0.1 1 0"
        sizes = f"1 1\ntotal Pots male undetermined undetermined 1 {most}\n2001 1 50" + " 1" * most
    else:
        catches = "0 2\n1 1\n" + "2001 1 1 1 9 0.1 1 1 1 0 0.2\n" * 2
        surveys = "0 1\n1\n1\n1 2001 1 2 1 0 9 0.1 1 0" + (" 1\n999" if numbered else "")
        sizes = f"0 1\n1\n{most}\n2001 1 1 1 1 0 0 50" + " 1" * most
    lines = [
        "# An invented stock, 1 2 3",
        f"{YEARS[0]} {YEARS[1]} #2004",
        f"2 2 {len(classes)} {shells} {maturities} {most}",
        "2 2 1 1",
        " ".join(map(str, classes)),
        "\t".join(map(str, breaks)),
        "2",
        *["0 1"] * 3,
        "Pots Trawl",
        "0 1",
        catches,
        surveys,
        sizes,
        f"{growth_type} # type",
        str(len(growth)),
        *(" ".join(map(str, np.ravel(row))) for row in growth),
        environment,
        "9999",
    ]
    return "\n".join(lines) + "\n"
