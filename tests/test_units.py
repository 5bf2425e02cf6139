import pytest

from sparse_archetypes.units import names_spectral_axis, standard_unit, unit_in_label


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Nanometers", "nm"),
        ("\u03bcm", "µm"),
        ("\\u00B5m", "µm"),
        ("cm⁻¹", "1/cm"),
        ("ms", "ms"),
        ("Unknown", None),
        ("m/z", "m/z"),
    ],
)
def test_standard_unit(text, unit):
    assert standard_unit(text) == unit


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Wavelength (µm)", "µm"),
        ("wavelengths_nm", "nm"),
        ("wavelength/nm", "nm"),
        ("Wavelength in microns", "µm"),
        ("WavelengthNm", "nm"),
        ("wavenumbers", "1/cm"),
        ("Raman shift", "1/cm"),
        ("energy_ev", "eV"),
        ("wl", None),
    ],
)
def test_labels_of_spectral_axes(label, unit):
    assert names_spectral_axis(label) and unit_in_label(label) == unit


@pytest.mark.parametrize("label", ["wavellite", "wavelength_units", "lambda phage", "soil", "M"])
def test_other_labels(label):
    assert not names_spectral_axis(label)
