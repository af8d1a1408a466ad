import gc

import pytest

from orbitdet._collector import importing


@pytest.mark.parametrize(("own", "meanwhile"), [(700, 50_000), (10**6, 10**6), (0, 0)])
def test_an_import_searches_no_more_often_than_the_program_does_and_leaves_its_setting(own, meanwhile):
    before = gc.get_threshold()
    gc.set_threshold(own, 7, 8)
    try:
        with pytest.raises(ImportError), importing():
            assert gc.get_threshold() == (meanwhile, 7, 8)
            raise ImportError
        assert gc.get_threshold() == (own, 7, 8)
    finally:
        gc.set_threshold(*before)
