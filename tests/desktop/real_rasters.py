"""Runs inside QGIS: see test_desktop.py."""

import os

from qgis.core import QgsProject, QgsRasterLayer
from support import in_desktop as desktop
from support.in_desktop import layer_named, open_dialog, renderers, run_dialog


def fit_and_map():
    ndvi, dem = (QgsRasterLayer(f"{os.environ['MONGON']}/{n}.tif", n) for n in ("ndvi", "dem"))
    QgsProject.instance().addMapLayers([ndvi, dem])
    layers = run_dialog(open_dialog("spatialbvs:fit", RESPONSE=ndvi.id(), COVARIATES=[dem.id()]))
    slope, psd = (layer_named(f"{kind}: ndvi on dem").id() for kind in ("Slope", "SD (PSD)"))
    classes = run_dialog(open_dialog("spatialbvs:significancemap", SLOPE=slope, SLOPE_PSD=psd))
    return sorted(renderers({**layers, **classes}).values())


desktop.perform(fit_and_map)
