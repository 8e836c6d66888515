"""Giving the worker's GDAL what QGIS's has: its data folders, and its way to remote layers.

Nothing is set on import, so QGIS may use this too.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

from .reading.sources import RasterSource

# How the names of GDAL's options for networks and cloud stores begin.
_FAMILIES = (
    *("GDAL_HTTP", "GDAL_PROXY", "GDAL_DISABLE_READDIR", "CPL_VSIL_CURL", "CPL_AWS", "CURL_CA"),
    *("SSL_CERT", "AWS_", "AZURE_", "GS_", "GOOGLE_", "OSS_", "SWIFT_", "OS_"),
)
# An older GDAL cannot list its options, and must be asked for each.
_USUAL = {
    "GDAL_": "HTTPS_PROXY PROXY_AUTH DISABLE_READDIR_ON_OPEN",
    "GDAL_HTTP_": "PROXY PROXYUSERPWD AUTH USERPWD BEARER HEADERS HEADER_FILE COOKIE COOKIEFILE "
    "COOKIEJAR UNSAFESSL TIMEOUT MAX_RETRY RETRY_DELAY",
    "AWS_": "ACCESS_KEY_ID SECRET_ACCESS_KEY SESSION_TOKEN PROFILE REGION NO_SIGN_REQUEST "
    "REQUEST_PAYER S3_ENDPOINT HTTPS VIRTUAL_HOSTING",
    "AZURE_": "STORAGE_ACCOUNT STORAGE_ACCESS_KEY STORAGE_SAS_TOKEN STORAGE_CONNECTION_STRING "
    "NO_SIGN_REQUEST",
    "GS_": "ACCESS_KEY_ID SECRET_ACCESS_KEY OAUTH2_REFRESH_TOKEN NO_SIGN_REQUEST USER_PROJECT",
    "": "GOOGLE_APPLICATION_CREDENTIALS CURL_CA_BUNDLE",
}
# Our own defaults, where the user has set none.
_PATIENCE = {
    "GDAL_HTTP_MAX_RETRY": "5",
    "GDAL_HTTP_RETRY_DELAY": "0.3",  # seconds, about doubled each time
    "GDAL_HTTP_MULTIRANGE": "SERIAL",  # GDAL 3.6 does not retry ranges that it asks for together
    "GDAL_HTTP_CONNECTTIMEOUT": "30",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",  # a server that falls silent for a minute has failed
    "GDAL_HTTP_LOW_SPEED_TIME": "60",
}


def gdal_variables() -> dict[str, str]:
    """Return the variables that give another process this one's GDAL data and drivers."""
    try:
        from osgeo import gdal
    except ImportError:  # the worker says what is missing
        return {}
    found = {name: gdal.GetConfigOption(name) for name in ("GDAL_DATA", "GDAL_DRIVER_PATH")}
    if not found["GDAL_DATA"] and (schema := gdal.FindFile("gdal", "gdalvrt.xsd")):
        found["GDAL_DATA"] = str(Path(schema).resolve().parent)
    return {name: value for name, value in found.items() if value}


def network_options() -> dict[str, str]:
    """Read this process's options for networks from GDAL.

    QGIS puts its proxy there, where no other process sees it.
    """
    try:
        from osgeo import gdal
    except ImportError:  # the worker says what is missing
        return {}
    names = [start + end for start, ends in _USUAL.items() for end in ends.split()]
    if hasattr(gdal, "GetConfigOptions"):
        names += [name for name in gdal.GetConfigOptions() if name.startswith(_FAMILIES)]
    return {name: value for name in names if (value := gdal.GetConfigOption(name)) is not None}


def configure_gdal(options: Mapping[str, str], sources: Iterable[RasterSource]) -> None:
    """Give the worker's GDAL the options of QGIS and the layers' credentials. Call it first."""
    from .gdal_setup import gdal

    unset = {name: value for name, value in _PATIENCE.items() if not gdal.GetConfigOption(name)}
    for name, value in {**unset, **options}.items():
        gdal.SetConfigOption(name, value)
    for source in sources:
        for name, value in source.credentials:
            if hasattr(gdal, "SetPathSpecificOption"):
                gdal.SetPathSpecificOption(_folder_of(source.path), name, value)
            else:  # before GDAL 3.6 a process has one identity
                gdal.SetConfigOption(name, value)


def _folder_of(path: str) -> str:
    """Return the remote folder that a layer's credentials should cover.

    Sidecars lie there too. GDAL also asks for the folder itself, without its last slash.
    """
    innermost = path[max(0, path.rfind("/vsi")) :]
    return innermost.partition('"')[0].rpartition("/")[0]
