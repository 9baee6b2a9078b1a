"""Naming the electrodes of an amplifier whose stream does not, or does so wrongly."""

from PyQt5.QtWidgets import QGridLayout, QLineEdit, QScrollArea, QWidget

from rtcomplexity._core.channels import canonical, channel_kind, is_electrode
from rtcomplexity._core.errors import listing
from rtcomplexity._gui import theme
from rtcomplexity._gui.dialogs import FormDialog
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.preferences import recall_labels, remember_labels
from rtcomplexity._live import messages

_BEST_EIGHT = "FC3, FC4, C3, Cz, C4, CP3, CPz and CP4"  # measured in docs/robustness.md
_N_COLUMNS, _MOST_ROWS_IN_SIGHT = 4, 8


class Namer:
    """Offers the dialog, and remembers the names that the run has taken."""

    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        self._parent, self._run = parent, run
        self._electrodes: messages.Electrodes | None = None
        run.reported.connect(self._receive)

    def ask(self) -> None:
        if self._electrodes:
            NamingDialog(self._parent, self._run, self._electrodes).show()

    def _receive(self, report: messages.Report) -> None:
        if isinstance(report, messages.Electrodes):
            self._electrodes = report
            labels = report.labels if report.labels != report.own_labels else None
            if labels != recall_labels().get(report.amplifier):
                remember_labels(report.amplifier, labels)


class NamingDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun, electrodes: messages.Electrodes) -> None:
        advice = (
            "Give each channel the place of its electrode, such as C3, or paste a list with commas "
            "into the first. The names are remembered for this amplifier, and detection starts "
            f"anew. Eight electrodes serve the models well at {_BEST_EIGHT}."
        )
        super().__init__(parent, "Name the electrodes", advice, "Use these names")
        self._run, self._own = run, electrodes.own_labels
        self.fields: list[QLineEdit] = []
        table = QWidget()
        grid = QGridLayout(table)
        for index, (own, label) in enumerate(zip(self._own, electrodes.labels, strict=True)):
            self.fields.append(field := QLineEdit(label if label != own else ""))
            field.setPlaceholderText("" if own.isdecimal() else own)
            field.setMinimumWidth(60)
            field.textChanged.connect(self._check)
            row, column = divmod(index, _N_COLUMNS)
            grid.addWidget(theme.Label(str(index + 1)), row, 2 * column, theme.RIGHT)
            grid.addWidget(field, row, 2 * column + 1)
        area = QScrollArea()
        area.setWidget(table)
        area.setWidgetResizable(True)
        share = min(1.0, _MOST_ROWS_IN_SIGHT / grid.rowCount())
        area.setFixedHeight(round(share * table.sizeHint().height()) + 2 * area.frameWidth())
        self.form.addRow(area)
        for field in self.fields[:1]:
            field.setFocus()

    @property
    def labels(self) -> list[str]:
        return [
            field.text().strip() or own for field, own in zip(self.fields, self._own, strict=True)
        ]

    def confirm(self) -> None:
        self._run.send(messages.NameElectrodes(self.labels))
        self.accept()

    def _check(self) -> None:
        self._spread_list()
        keys = [canonical(label).casefold() for label in self.labels]
        repeated = {
            canonical(n) for n, key in zip(self.labels, keys, strict=True) if keys.count(key) > 1
        }
        typed = (field.text().strip() for field in self.fields)
        unknown = [n for n in typed if n and channel_kind(n) == "eeg" and not is_electrode(n)]
        problem = f"No place on the head is known for {listing(unknown, 5)}." * bool(unknown)
        if repeated:
            problem = f"More than one channel is named {listing(sorted(repeated), 5)}."
        self.problem.setText(problem)
        self.ok.setEnabled(not repeated)

    def _spread_list(self) -> None:
        """A comma leads on to the next channel, whether it is typed or pasted."""
        for index, field in enumerate(self.fields):
            name, comma, rest = field.text().partition(",")
            if comma:
                field.setText(name.strip())
                for following in self.fields[index + 1 : index + 2]:
                    following.setFocus()
                    following.setText(rest)
