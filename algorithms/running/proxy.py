"""QGIS's network settings, in the form that pip takes."""

from __future__ import annotations

from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy


def proxy_settings() -> tuple[str, str]:
    """The proxy's URL, empty if there is none, and the hosts that are reached without it."""
    network = QgsNetworkAccessManager.instance()
    proxy, kinds = network.fallbackProxy(), QNetworkProxy.ProxyType
    if proxy.type() == kinds.NoProxy or not proxy.hostName():
        return "", ""
    scheme = "socks5h" if proxy.type() == kinds.Socks5Proxy else "http"
    login = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    host = proxy.hostName().rpartition("://")[2].rstrip("/")
    direct = (urlsplit(url).hostname or url for url in network.noProxyList() if url)
    return f"{scheme}://{login}{host}:{proxy.port()}", ",".join(direct)
