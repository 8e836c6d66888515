"""The action "Keep Results": copies a run's files into one folder, and points its layers there."""

from __future__ import annotations

import html
import itertools
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from qgis.core import Qgis, QgsApplication, QgsProject, QgsTask
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog

from ...algorithms.parameters.translation import tr
from ...algorithms.styles.project_layers import OUTPUT_KEY, file_of, layers_of, move_source
from ...algorithms.styles.run_files import RunFiles
from ...core.figure_folder import CAPTIONS, earlier_figures
from ...core.record.kept_files import kept_input
from .messages import show_message
from .runs import Run, project_runs

_SAME_STEM = (".qml", ".prj", ".dbf", ".shx", ".cpg", ".hdr", ".tfw", ".csvt", ".provenance.json")
_CHUNK_BYTES = 2**24
_LONGEST_NAME = 60


class Keeper(QObject):
    kept = pyqtSignal(str, object)  # the run's id; each file's new place, by its old one

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface = iface
        self._copyings: dict[str, _Copying] = {}
        QgsProject.instance().projectSaved.connect(self._warn_of_temporary)

    def remove(self) -> None:
        QgsProject.instance().projectSaved.disconnect(self._warn_of_temporary)
        for copying in self._copyings.values():
            copying.cancel()
        self._copyings.clear()

    def keep(self, run_id: str) -> None:
        if run_id in self._copyings:
            return
        if (run := project_runs().get(run_id)) is None:
            self._say(tr("The project has no layer from a run of Spatial BVS. Run a fit first."))
            return
        # A layer that was moved to a copy, as another run's input, has the same content there.
        loaded = {each.customProperty(OUTPUT_KEY): file_of(each) for each in run.layers}
        outputs, inputs = {**run.files.unchanged(), **loaded}, run.files.inputs
        if report := outputs.get("REPORT") or _moved_report(run):
            outputs["REPORT"] = report
        if not all(map(os.path.exists, outputs.values())):
            self._say(tr("The files of '{}' are gone. Run it again.").format(run.name))
            return
        title = tr("Keep '{}' in a new folder inside…").format(run.name)
        start = QgsProject.instance().homePath() or os.path.expanduser("~")
        if parent := QFileDialog.getExistingDirectory(self._iface.mainWindow(), title, start):
            copying = self._copyings[run_id] = _Copying(run.name, Path(parent), outputs, inputs)
            copying.taskCompleted.connect(partial(self._repoint, run_id))
            copying.taskTerminated.connect(partial(self._give_up, run_id))
            QgsApplication.taskManager().addTask(copying)

    def _repoint(self, run_id: str) -> None:
        if (copying := self._copyings.pop(run_id, None)) is None:
            return
        project, places = QgsProject.instance(), copying.places
        for old, new in places.items():
            for layer in layers_of(old, project):
                move_source(layer, new, project)
        outputs = {name: places[old] for name, old in copying.outputs.items()}
        inputs = [new for new in places.values() if new not in outputs.values()]
        files = RunFiles.now(outputs, inputs)
        for layer in project_runs().get(run_id, Run("", [])).layers:
            files.note_on(layer)
        project.setDirty(True)
        self.kept.emit(run_id, places)
        text = tr("They are in '{}', and the layers now show those files. Save the project.")
        self._say(text.format(copying.folder), tr("Results kept"), Qgis.MessageLevel.Success)

    def _give_up(self, run_id: str) -> None:
        if (copying := self._copyings.pop(run_id, None)) is not None:
            self._say(copying.failure or tr("Cancelled. The results were not kept."))

    def _warn_of_temporary(self) -> None:
        for run_id, run in reversed(project_runs().items()):  # the topmost ends on top
            if run.files.has_temporary:
                text = tr("QGIS deletes the files of '{}' on closing. Keep them, and save again.")
                buttons = {tr("Keep results…"): partial(self.keep, run_id)}
                words, level = html.escape(text.format(run.name), False), Qgis.MessageLevel.Warning
                show_message(self._iface, tr("Temporary results"), words, level, buttons, run_id)

    def _say(self, text: str, title: str = "", level: int = Qgis.MessageLevel.Warning) -> None:
        words = html.escape(text, quote=False)
        show_message(self._iface, title or tr("Nothing was kept"), words, level, topic="kept")


def _moved_report(run: Run) -> str:
    return run.report if run.report != run.files.outputs.get("REPORT") else ""


class _Copying(QgsTask):
    """All or nothing, and away from the main thread: the files may be large."""

    def __init__(
        self, name: str, parent: Path, outputs: Mapping[str, str], inputs: list[str]
    ) -> None:
        super().__init__(tr("Keeping '{}'").format(name))
        self.outputs, self.folder, self.failure = outputs, _new_folder(parent, name), ""
        self.places: dict[str, str] = {}
        taken: set[str] = set()
        for output, path in outputs.items():
            file = Path(path).name
            file = f"{output}_{file}" if Path(file).stem.casefold() in taken else file
            taken.add(Path(file).stem.casefold())
            self.places[path] = str(self.folder / file)
        for path in filter(os.path.isfile, inputs):
            self.places[path] = kept_input(str(self.folder), path)

    def run(self) -> bool:
        is_made = False
        try:
            self.folder.mkdir()
            is_made = True
            copies = dict(pair for each in self.places.items() for pair in _with_sidecars(*each))
            if self._copy(copies):
                return True
        except OSError as error:
            advice = tr("Cannot write to '{}': {}. Choose another folder.")
            self.failure = advice.format(self.folder, error.strerror)
        if is_made:
            shutil.rmtree(self.folder, ignore_errors=True)
        return False

    def _copy(self, copies: Mapping[Path, Path]) -> bool:
        done, total = 0, sum(old.stat().st_size for old in copies)
        for old, new in copies.items():
            new.parent.mkdir(parents=True, exist_ok=True)
            with open(old, "rb") as source, open(new, "wb") as target:
                while chunk := source.read(_CHUNK_BYTES):
                    if self.isCanceled():
                        return False
                    done += target.write(chunk)
                    self.setProgress(100 * done / total)
            os.utime(new, (old.stat().st_atime, old.stat().st_mtime))
        return True


def _new_folder(parent: Path, name: str) -> Path:
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)[:_LONGEST_NAME].strip(". ") or "results"
    names = itertools.chain([name], (f"{name} - {number}" for number in itertools.count(2)))
    return next(parent / each for each in names if not os.path.lexists(parent / each))


def _with_sidecars(old: str, new: str) -> Iterator[tuple[Path, Path]]:
    file, copy = Path(old), Path(new)
    if file.is_dir():  # of figures, which may hold the user's other files too
        names = [CAPTIONS, *earlier_figures(file)]
        yield from ((file / name, copy / name) for name in names if (file / name).is_file())
        return
    for each in filter(Path.is_file, file.parent.iterdir()):
        ending = each.name[len(file.stem) :]
        if each.name.startswith(file.stem) and (
            ending.startswith(file.suffix) or ending in _SAME_STEM
        ):
            yield each, copy.with_name(copy.stem + ending)
