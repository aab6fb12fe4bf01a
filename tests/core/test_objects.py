"""Choosing objects by their attributes, and reading those as numbers."""

import pandas as pd
import pytest

from withstand.core.errors import Key
from withstand.core.ids import as_ids
from withstand.core.notes import Notes
from withstand.core.objects import matching, note_unmatched


def test_an_id_is_the_same_text_however_it_is_stored():
    assert as_ids([60, 60.0, " 60.00", "60.5", pd.NA, pd.NaT]).tolist() == [
        *("60", "60", "60", "60.5", "", "")
    ]


def test_true_matches_as_a_workbook_spells_it():
    table = pd.DataFrame({"lit": ["TRUE", "FALSE", "True"]})
    assert matching(table, {"lit": ("true",)}, Key("where")).tolist() == [True, False, True]


def test_a_misspelt_row_is_counted_in_a_table_without_ids():
    table, notes = pd.DataFrame({"class": ["house", "huose"]}), Notes()
    note_unmatched(table, {"class": ("house",)}, Key("where"), notes)
    [note] = notes
    assert note.reason == "spelling"
    assert note.text.endswith("leaves out 1 row with 'huose'; spell them alike")


@pytest.mark.parametrize("deck", ["high", "inf"])
def test_an_attribute_that_is_no_number_is_refused_by_its_object(shop, deck):
    shop.write({"objects.csv": f"id,link,deck\nford,road,{deck}"})
    refusal = shop.refusal({"vulnerability.washout.above": "deck"})
    assert f"object ford has deck '{deck}'; expected a number" in refusal


def test_a_section_of_some_kind_must_be_a_mapping(shop):
    assert "expected a mapping with a `kind`" in shop.refusal({"hazards.river": "table"})


def test_a_number_with_a_mark_between_thousands_is_not_guessed(shop):
    shop.write({"objects.csv": 'id,link,deck\nford,road,"1,234"'})
    assert "with no mark between thousands" in shop.refusal({"vulnerability.washout.above": "deck"})
