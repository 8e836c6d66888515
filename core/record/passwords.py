"""What may be shown of a layer's address. It imports nothing heavy, so QGIS may use it too.

Secrets go by too many names to be listed. So the parts that say where the data lie are listed
instead: scheme, host and path, or a database and its table. All the rest is hidden.
"""

from __future__ import annotations

import re
from urllib.parse import unquote

from ..raster.reading.sources import is_connection

HIDDEN = "***"
_SHOWN_OPTIONS = ("layername", "layerid", "geometrytype", "subset")  # QGIS's, after a bar
_SHOWN_KEYS = ("host", "port", "service", "dbname", "schema", "table", "column", "mode")
_SIGN_IN_ID = re.compile(r" authcfg='?\w+'?")  # only names an entry of QGIS's own store
_SETTING = re.compile(r"(\w+)\s*=\s*('(?:\\.|[^'])*'|\"[^\"]*\"|[^\s;]*)")
# A password may hold any character. Then what follows the colon is no port.
_LOGIN = r"(?P<login>[^/?#]*@|[^/:@\[]*:(?!\d+(?:[/?#\"]|$)).*@)?"
_URL = re.compile(rf"(?P<start>.*?\w://){_LOGIN}(?P<place>[^?#]*)(?P<rest>.*)", re.DOTALL)
_CURL_OPTIONS = re.compile(r"(?P<start>.*/vsi\w+)\?(?:.*&)?url=(?P<url>[^&]*).*", re.DOTALL)
_IN_TEXT = re.compile(r"(?:/vsi\w+\?|\b[A-Za-z]+://|\|\w+[:=])\S*?(?=['\")\]:;,.]*(?:\s|$))")


def shown_address(address: str) -> str:
    """Hide all in an address that may be secret. A local file's is returned as it is."""
    sign_in = _SIGN_IN_ID.search(address)
    place, *options = _SIGN_IN_ID.sub("", address).split("|")
    if is_connection(place):
        return _shown_connection(address)
    is_plain = place == _shown_place(place) and not re.search(r"/vsi|://", place)
    kept = (
        each
        for each in options
        if each.partition("=")[0] in _SHOWN_OPTIONS or (is_plain and "=" not in each)
    )
    return "|".join([_shown_place(place), *kept]) + (sign_in[0] if sign_in else "")


def without_secrets(text: str) -> str:
    """Hide the secrets of any address within a text, such as an error of GDAL's."""
    return _IN_TEXT.sub(lambda match: shown_address(match[0]), text)


def gives_away(text: str, address: str) -> bool:
    """Tell whether a text holds a word from the hidden part of an address."""
    own, shown = (re.findall(r"[^\W_]{4,}", each) for each in (address, shown_address(address)))
    return any(word in text for word in {*own} - {*shown})


def _shown_place(place: str) -> str:
    """Hide the login and the query of a URL, which may be wrapped in a path of GDAL's."""
    if options := _CURL_OPTIONS.fullmatch(place):
        return f"{options['start']}?{HIDDEN}&url={_shown_place(unquote(options['url']))}"
    if url := _URL.fullmatch(place):
        login = f"{HIDDEN}@" if url["login"] else ""
        place, is_local = url["place"], url["start"].endswith("vrt://") and not login
        if is_local and not re.search(r"/vsi|://", place + url["rest"]):
            return str(url[0])
        if "://" in place:
            return url["start"] + login + _shown_place(place + url["rest"])
        return url["start"] + login + place + _hidden_query(url["rest"])
    start, mark, rest = place.partition("?")
    return start + _hidden_query(mark + rest) if "/vsi" in start else place


def _hidden_query(query: str) -> str:
    """Replace a query by stars. What follows the quotes of NETCDF:"address":variable stays."""
    variable = re.search(r'":[\w/]+$', query)
    return f"?{HIDDEN}{variable[0] if variable else ''}" if query else ""


def _shown_connection(address: str) -> str:
    """Keep the driver of a database's connection, and the settings that say where it is."""
    driver = re.match(r"\w+:(//)?", address)
    settings = _SETTING.finditer(address)
    shown = [each[0] for each in settings if each[1].lower() in _SHOWN_KEYS]
    return (driver[0] if driver else "") + " ".join([*shown, HIDDEN])
