import copy
import json
import pickle

from sparse_archetypes.cautions import Caution

DIM = Caution("dim", "Many {pixels} are dim.", "Set {remedy}.", {"background": "auto"}, {"n": 3})


def test_it_is_the_text_for_python():
    assert json.loads(json.dumps(DIM)) == DIM == "Many {pixels} are dim. Set background='auto'."


def test_another_front_words_the_remedy():
    assert DIM.worded(lambda name, value: f"--{name} {value}").endswith("Set --background auto.")


def test_a_copy_keeps_the_record():
    for twin in (pickle.loads(pickle.dumps(DIM)), copy.deepcopy(DIM)):
        assert (twin, vars(twin)) == (DIM, vars(DIM))
