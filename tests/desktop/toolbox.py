"""Runs inside QGIS: see test_desktop.py."""

import os
from pathlib import Path

import processing
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QProgressBar
from support import in_desktop as desktop
from support.in_desktop import FOLDER, layer_named, open_dialog, renderers, run_dialog

registry = QgsApplication.processingRegistry()


def scene():
    return {
        "RESPONSE": layer_named("Simulated response").id(),
        "COVARIATES": [layer_named("Simulated covariate").id()],
    }


def workers():
    tasks = Path(f"/proc/{os.getpid()}/task").glob("*/children")
    return [pid for task in tasks for pid in task.read_text().split()]


def search():
    model = QgsProcessingToolboxProxyModel()
    model.setFilterString("GWR")
    branch = model.index(0, 0)
    return [model.index(row, 0, branch).data() for row in range(model.rowCount(branch))]


def simulate():
    return renderers(run_dialog(open_dialog("spatialbvs:simulate", SIZE=48, SEED=1)))


def fit():
    dialog = open_dialog("spatialbvs:fit", **scene())
    layers = run_dialog(dialog)
    assert layers, desktop.log_of(dialog)
    return {"layers": renderers(layers), "report": Path(dialog.results()["REPORT"]).exists()}


def significance():
    subject = "response on covariate"
    dialog = open_dialog(
        "spatialbvs:significancemap",
        SLOPE=layer_named(f"Slope: {subject}").id(),
        SLOPE_PSD=layer_named(f"SD (PSD): {subject}").id(),
    )
    return [len(layer.renderer().classes()) for layer in run_dialog(dialog).values()]


def two_covariates():
    covariates = [layer_named(name).id() for name in ("Simulated covariate", "True intercept")]
    layers = run_dialog(open_dialog("spatialbvs:fit", **{**scene(), "COVARIATES": covariates}))
    return {name: layer.renderer().usesBands()[0] for name, layer in layers.items()}


def cancel():
    layers = len(QgsProject.instance().mapLayers())
    dialog = open_dialog("spatialbvs:fit", **scene(), ITERATIONS=300_000)
    dialog.runButton().click()
    desktop.wait_until(lambda: dialog.findChild(QProgressBar, "progressBar").value() > 0)
    running = workers()
    dialog.cancelButton().click()
    desktop.wait_until(lambda: dialog.runButton().isEnabled())
    return {
        "workers": [len(running), len(workers())],
        "new layers": len(QgsProject.instance().mapLayers()) - layers,
        "log": desktop.log_of(dialog),
    }


def refusal():
    dialog = open_dialog("spatialbvs:fit", **scene(), COVARIATE_BANDS="7")
    run_dialog(dialog)
    return desktop.log_of(dialog)


def model():
    algorithm = QgsProcessingModelAlgorithm()
    algorithm.fromFile(os.environ["MODEL"])
    algorithm.setProvider(registry.providerById("model"))
    return renderers(run_dialog(open_dialog(algorithm, **scene())))


def verdict_of_model():
    return list(desktop.bar()[1])


def batch():
    algorithm = registry.createAlgorithmById("spatialbvs:fit")
    dialog = BatchAlgorithmDialog(algorithm, parent=qgis.utils.iface.mainWindow())
    dialog.show()
    panel = dialog.mainWidget()
    panel.addRow()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    context = processing.tools.dataobjects.createContext()
    for row, wrappers in enumerate(panel.wrappers):
        for wrapper in filter(None, wrappers):
            name = wrapper.parameterDefinition().name()
            if name in scene():
                wrapper.setParameterValue(scene()[name], context)
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["SLOPE"]).setValue(
            str(FOLDER / f"batch{row}.tif")
        )
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["REPORT"]).setValue(
            str(FOLDER / f"batch{row}.html")
        )
    layers = set(QgsProject.instance().mapLayers().values())
    dialog.runButton().click()
    desktop.wait_until(dialog.runButton().isEnabled, 60)
    desktop.screenshot("batch", dialog)
    arrived = set(QgsProject.instance().mapLayers().values()) - layers
    return sorted((Path(layer.source()).name, layer.renderer().type()) for layer in arrived)


def console():
    """A script holds the main thread, which must still answer."""
    ticks = []
    timer = QTimer()
    timer.timeout.connect(lambda: ticks.append(len(workers())))
    timer.start(10)
    processing.run("spatialbvs:simulate", {"SIZE": 16, "RESPONSE": "TEMPORARY_OUTPUT"})
    timer.stop()
    return {"answered while working": any(ticks)}


def reload():
    qgis.utils.unloadPlugin("spatial_bvs")
    unloaded = registry.providerById("spatialbvs") is None
    qgis.utils.loadPlugin("spatial_bvs")
    qgis.utils.startPlugin("spatial_bvs")
    return {"unloaded": unloaded, "layers": simulate()}


def modules():
    return sorted({"numba", "llvmlite", "distributed"} & set(qgis.utils.sys.modules))


desktop.perform(
    *(search, simulate, fit, significance, two_covariates, cancel, refusal),
    *(model, verdict_of_model, batch, console, reload, modules),
)
