import pandas as pd
import pytest

from withstand.core.packed import pack_tags, tag_column, unpack_tags


@pytest.mark.parametrize(
    ("cell", "tags"),
    [
        ('"lit"=>"yes", "lanes" => "2"', {"lit": "yes", "lanes": "2"}),
        (r'"name"=>"the \"Old\" Road","ref"=>"A\\1"', {"name": 'the "Old" Road', "ref": "A\\1"}),
        ('{"lit": "yes", "lanes": 2, "ref": null}', {"lit": "yes", "lanes": "2"}),
        ('{"lit": "yes"', {}),
        (float("nan"), {}),
        (None, {}),
    ],
)
def test_tags_are_read_as_hstore_or_as_json(cell, tags):
    assert unpack_tags(cell) == tags
    assert unpack_tags(pack_tags(tags)) == tags


def test_a_tag_becomes_a_column_only_if_some_row_has_it():
    table = pd.DataFrame({"other_tags": ['"lit"=>"yes"', None, '"note"=>"lit by lanes"']})
    assert tag_column(table, "lit").tolist() == ["yes", "", ""]
    assert tag_column(table, "lanes") is None
