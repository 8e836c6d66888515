"""Makes the checkout importable as `spatial_bvs`, whatever its folder is called."""

import gc
import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # both cores run tests already
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # hundreds of processes import the package
if "spatial_bvs" not in sys.modules:
    spec = importlib.util.spec_from_file_location("spatial_bvs", ROOT / "__init__.py")
    sys.modules["spatial_bvs"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["spatial_bvs"])

process = os.environ.get("PYTEST_XDIST_WORKER", "gw0")
os.environ["NUMBA_CACHE_DIR"] = str(ROOT / "build" / "numba" / process)
os.environ["SPATIAL_BVS_CACHE"] = str(ROOT / "build" / "kernels")

pytest.register_assert_rewrite("support")


def pytest_configure(config):
    """Many tests read a result's own list of warnings."""
    config.addinivalue_line("filterwarnings", "ignore::spatial_bvs.core.SpatialBvsWarning")


@pytest.fixture(scope="session", autouse=True)
def _close_datasets_before_qgis_exits(request):
    """One that an exception's traceback kept open would outlive GDAL, and crash pytest."""
    has_qgis = importlib.util.find_spec("pytest_qgis")  # the worker's tests also run without it
    if has_qgis:
        request.getfixturevalue("qgis_app")
    yield
    sys.last_value = sys.last_traceback = None
    gc.collect()
    if has_qgis:
        _delete_kept_layers()


def _delete_kept_layers():
    """PyQGIS never frees an exception that passed through C++, nor the layers in its frames."""
    from qgis.core import QgsRasterLayer, QgsVectorLayer
    from qgis.PyQt import sip

    for each in gc.get_objects():
        is_layer = type(each) in (QgsRasterLayer, QgsVectorLayer)
        if is_layer and not sip.isdeleted(each) and sip.ispyowned(each):
            sip.delete(each)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real rasters."""
    folder = os.environ.get("SPATIAL_BVS_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "set SPATIAL_BVS_DATA to the folder of real rasters"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    """The plugin, loaded in this process."""
    # Processing loads results without a window, but not with the mock of one.
    importlib.import_module("processing.gui.Postprocessing").iface = None
    plugin = sys.modules["spatial_bvs"].classFactory(None)
    plugin.initProcessing()
    yield qgis_app.processingRegistry().providerById("spatialbvs")
    plugin.unload()


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    """The real qgis_process, with the plugin in a private profile."""
    from support.command_line import QgisProcess

    return QgisProcess(tmp_path_factory.mktemp("profile"))
