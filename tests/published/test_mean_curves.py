import pytest

import lobstergrowth as lg


def test_lozano_alvarez_ages_at_74_mm():
    ages = lg.age_at_size(lg.published.lozano_alvarez_1991(), 74)["estimate"]
    assert ages[:, 74].to_dict() == pytest.approx({"female": 1.69, "male": 1.66}, abs=0.005)


def test_lozano_alvarez_yearly_curves_agree_with_the_pooled_ones():
    ages = lg.age_at_size(lg.published.lozano_alvarez_1991("yearly"), 74)["estimate"]
    assert ages.to_numpy() == pytest.approx([1.69, 1.69, 1.66, 1.66], abs=0.04)


def test_lozano_alvarez_fabens_curves_have_no_ages():
    table = lg.curve_parameters(lg.published.lozano_alvarez_1991("fabens"))["estimate"]
    assert table["male, 1985"].to_dict() == pytest.approx({"l_inf": 101.898, "k": 0.0059 * 365.25})


def test_olsen_koblic_ages_at_95_percent_of_the_asymptote():
    ages = lg.curve_parameters(lg.published.olsen_koblic_1975())["estimate"][:, "age_95"]
    expected = {"female": 9.55, "male": 6.98, "combined": 7.04}
    assert ages.to_dict() == pytest.approx(expected, abs=0.005)


def test_olsen_koblic_market_weight_takes_males_two_years_and_females_four():
    fit = lg.published.olsen_koblic_1975()
    table = lg.age_at_size(fit, weights=700, length_weight=(0.0021, 2.788))
    assert table["size"].to_numpy() == pytest.approx(95.7, abs=0.05)
    assert table["estimate"].round().tolist() == [4, 2, 2]
    assert table["sd"].isna().all()


def test_a_saved_curve_keeps_its_t0(tmp_path):
    fit = lg.published.olsen_koblic_1975()
    lg.save(fit, tmp_path / "fit.json")
    assert lg.size_at_age(lg.load(tmp_path / "fit.json"), 2).equals(lg.size_at_age(fit, 2))
