import numpy as np
import pandas as pd
import pytest

import lobstergrowth as lg


@pytest.mark.parametrize(
    "text",
    [
        "premolt_size,postmolt_size,days\n40.1,46.3,55",
        "Pre-moult CL (cm),Increment (cm),Intermoult period (days)\n4.01,0.62,55",
        "Talla premuda;Talla postmuda;Días de intermuda\n40,1;46,3;55",
        "CL,PL,INC,INT (d)\n46.3,40.1,6.2,55",
        "presz,postsz,Previous molt date,Molt date\n40.1,46.3,1/3/2001,25/4/2001",
    ],
)
def test_forms_of_one_molt(read, text):
    frame = read(text, lg.read_molts).frame
    names = ["premolt_size", "postmolt_size", "increment", "days"]
    assert frame.loc[2, names].tolist() == [40.1, 46.3, 6.2, 55]
    pd.testing.assert_frame_equal(lg.read_molts(frame).frame, frame)
    pd.testing.assert_frame_equal(read(frame.to_csv(), lg.read_molts).frame, frame)


def test_untidy_molts(doubted):
    text = "PL,CL,INC,days\n40,46,5,50\n41,46,,NA\n42,,5,0\n43,,,50\n44,43,-1,50\n"
    molts = doubted("increment disagrees", text, lg.read_molts)
    np.testing.assert_array_equal(
        molts.frame, [[40, 45, 5, 50], [41, 46, 5, np.nan], [42, 47, 5, np.nan], [44, 43, -1, 50]]
    )
    assert molts.excluded["row"].tolist() == [5]
    assert molts.flagged["row"].tolist() == [2, 4, 6]


def test_a_plain_size_beside_an_increment_is_not_guessed(read):
    with pytest.raises(lg.DataError, match="--column premolt_size=HEADER"):
        read("CL,INC,days\n46,6,50", lg.read_molts)


def test_ornatus_tank(real_data):
    path = real_data / "ornatus-tank.csv"
    with pytest.warns(lg.GrowthWarning, match="flagged 4 rows"):
        frame = lg.read_molts(path, sex_codes={1: "female", 2: "male"}).frame
    raw = pd.read_csv(path)
    np.testing.assert_array_equal(
        frame[["premolt_size", "increment", "days"]], raw[["PL", "INC", "INT"]]
    )
    assert frame["id"].tolist() == raw["LOBSTER"].tolist()
    assert ((frame["sex"] == "female").to_numpy() == (raw["SEX"] == 1)).all()


def test_dungeness_regression(real_data):
    frame = lg.read_molts(real_data / "dungeness.csv").frame
    line = np.polyfit(frame["premolt_size"], frame["postmolt_size"], 1)
    np.testing.assert_allclose(line, [0.913965, 25.80258], rtol=1e-6)
    assert "days" not in frame
