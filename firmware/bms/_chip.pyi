# On a board this is the module of the board's front end, such as _ht7q2552.py.
from ._front_end import FrontEnd

class Chip(FrontEnd): ...
