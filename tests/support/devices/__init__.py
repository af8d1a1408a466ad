"""Models of radios, with the habits that their drivers' source shows. None has been compared with a device.

A model takes the place of `gnuradio.uhd` and `gnuradio.soapy` both, so no real driver is asked for anything.
"""

import sys
import types

import gnuradio

from . import soapy, uhd

MODELS = {"b210": uhd.B210, "pluto": soapy.Pluto, "limesdr": soapy.Lime, "hackrf": soapy.HackRf, "rtlsdr": soapy.RtlSdr}


def install(board, monkeypatch=None):
    for name in ("uhd", "soapy"):
        module = types.ModuleType(f"gnuradio.{name}")
        vars(module).update(board.module() if name == board.MODULE else {})
        if monkeypatch is None:
            sys.modules[module.__name__] = vars(gnuradio)[name] = module
        else:
            monkeypatch.setitem(sys.modules, module.__name__, module)
            monkeypatch.setitem(vars(gnuradio), name, module)
    return board
