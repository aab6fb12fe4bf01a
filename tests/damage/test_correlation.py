import numpy as np
import pandas as pd
import pytest
from pyproj import CRS
from shapely import Point

from withstand import StudyError
from withstand.core.objects import Objects
from withstand.damage import correlation

from plants import two_sheds

SWISS = CRS.from_epsg(2056)
NEAR = {"coefficient": 0.5, "range_km": 2}
PLACED = "id,longitude,latitude\na,9.5,46.8\nb,9.6,46.8"


@pytest.mark.parametrize(
    ("objects", "keys", "message"),
    [
        (PLACED, {"coefficient": 0.5}, "expected either `by` or `range_km`"),
        (PLACED, NEAR | {"by": "id"}, "expected either `by` or `range_km`"),
        ("id\na\nb", NEAR, "needs every object's place; a, b lack one"),
        (PLACED, NEAR, "would join 2 places; expected 1 at most"),
    ],
)
def test_a_correlation_that_cannot_be_drawn_is_refused(shop, monkeypatch, objects, keys, message):
    monkeypatch.setattr(correlation, "_MOST_PLACES", 1)
    changes = two_sheds(shop) | {"correlation": keys}
    shop.write({"objects.csv": objects})
    assert message in shop.refusal(changes)


def test_an_object_with_no_place_among_others_is_named():
    objects = Objects.sorted(pd.DataFrame({"id": ["a", "b"]}), np.array([Point(0, 0), None]), SWISS)
    with pytest.raises(StudyError, match="needs every object's place; b lack"):
        correlation.DamageSampler(1, objects, correlation.Correlation(**NEAR))
