import pytest

import lzrisk


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.toml").write_text(text, encoding)
    return lzrisk.read_model(tmp_path / "model.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_model_or_one_a_currency(tmp_path, encoding):
    assert read(tmp_path, 'type = "Ho-Lee"\nsigma = 0.01', encoding) == lzrisk.HullWhite(0, 0.01)
    both = '[usd]\ntype = "ho_lee"\nsigma = 0.01\n[EUR]\ntype = "hull_white"\na = -1\nsigma = 0'
    assert read(tmp_path, both, encoding) == {
        "USD": lzrisk.HullWhite(0, 0.01),
        "EUR": lzrisk.HullWhite(-1, 0),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "type is missing"),
        ("type = lz", "not valid TOML"),
        ('type = "hul_white"', "did you mean hull_white"),
        ('type = "hull_white"\na = 0.1\nsigam = 0.01', "'sigam' is unknown; did you mean sigma"),
        ('type = "hull_white"\na = 0.1', "sigma is missing"),
        ('type = "hull_white"\na = true\nsigma = 0.01', "a is True"),
        ('type = "hull_white"\na = [1, 2]\nsigma = 0.01', "a is a list"),
        ('type = "ho_lee"\na = 0.1\nsigma = 0.01', "'a' is unknown"),
        ('type = "ho_lee"\nsigma = -0.01', "sigma is -0.01"),
        ('[model]\ntype = "ho_lee"\nsigma = 0.01', "is not a currency"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(tmp_path, text, message):
    with pytest.raises(lzrisk.InputError, match=f"model.toml.*{message}"):
        read(tmp_path, text)
