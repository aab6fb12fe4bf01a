"""The maps of results, of a study's inputs and of critical roads.

Each is described as a `Map` (`layers.py`). `encoding.py` packs it for the script in
`templates/map*.js`, and `still.py` draws it without a browser.
"""
