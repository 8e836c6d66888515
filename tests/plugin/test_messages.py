"""Our items in a real message bar."""

from types import SimpleNamespace

from qgis.core import Qgis
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QTextEdit, QVBoxLayout, QWidget
from spatial_bvs.provider.desktop.messages import show_message

HEADLINE = (
    "On average, the probability of forest_loss has no clear slope on dist_built_1985: -0.41 "
    "percentage points per 100 of dist_built_1985 (95% interval -0.97 to 0.14). The slope varies "
    "with place. It is clearly negative in 12% of the pixels (mostly in the west) and positive in "
    "10% (mostly in the north-east)."
)


def test_a_headline_is_read_without_scrolling_at_any_width(qgis_app):
    window, bar, heights = QWidget(), QgsMessageBar(), []
    QVBoxLayout(window).addWidget(bar)
    window.layout().addStretch()
    window.show()
    iface, buttons = SimpleNamespace(messageBar=lambda: bar), {"Open report": print}
    item = show_message(iface, "Read with care", HEADLINE, Qgis.MessageLevel.Warning, buttons)
    words = item.findChild(QTextEdit)
    for width in (1600, 700, 1600):
        window.resize(width, 400)
        for _ in range(10):
            qgis_app.processEvents()
        assert words.verticalScrollBar().maximum() == 0
        heights.append(words.height())
    assert heights[0] == heights[2] < heights[1]
    window.close()
