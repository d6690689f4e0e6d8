"""Use with no PC: click to choose, hold to start, press to stop."""

from micropython import const

from myofw import memory, panel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from myofw.app import App

_CALIBRATE = const(1)
_RESISTIVE = const(2)
_ASSISTIVE = const(3)
# Four clicks only record.
_FLICKER = const(5)
_CHOICE_MS = const(10000)
_SUCCESS_MS = const(3000)

# The number of long blinks for each kind of trouble. Every other fault has four.
_REFUSED = const(1)
_BAD_CALIBRATION = const(2)
_FAULT_BLINKS = {"stop_switch": 3, "angle_lost": 5, "angle_limit": 5, "on_time": 6}
_FAULT_BLINKS.update(loop_stalled=6, host_lost=6, watchdog=6)
_ERRORS = [panel.error_pattern(count) for count in range(7)]
_COUNTS = [panel.count_pattern(count) for count in range(_FLICKER + 1)]


class Standalone:
    def __init__(self, app: "App") -> None:
        self._app = app
        self._task: "Iterator[None] | None" = None
        self.busy = False
        self.refusal = ""  # why the last choice failed, for `identify`
        self._choice = self._error = 0
        self._succeeded = False
        self._since = app.clock.ticks

    def cancel(self) -> None:
        self._task, self.busy = None, False

    def step(self) -> None:
        app = self._app
        action = app.panel.step()
        if app.current and (action == panel.PRESS or app.outputs.stopped_by_button):
            self.cancel()
            app.finish("stopped by the button")
            app.panel.swallow()
        elif self._task:
            self._continue(self._task)
        elif app.current:
            self._choice = 0
            self._show_run()
        else:
            self._menu(action)

    def _continue(self, task: "Iterator[None]") -> None:
        try:
            for _ in task:  # one step; next() would allocate its StopIteration
                return
        except (ValueError, OSError, MemoryError) as error:
            self._error = _BAD_CALIBRATION if self._app.current else _REFUSED
            self.refusal = str(error)
        self.cancel()
        self._app.finish("failed")
        self._since = self._app.clock.ticks

    def _menu(self, action: int) -> None:
        app = self._app
        waited_ms = app.clock.ms_since(self._since)
        if action:
            self._since, self._succeeded = app.clock.ticks, False
        if self._error or app.outputs.fault:
            self._choice = 0
            fault = app.outputs.fault
            app.panel.show(_ERRORS[_FAULT_BLINKS.get(fault, 4) if fault else self._error])
            if action == panel.CLICK:
                self._error = 0
                app.outputs.clear()
        elif action == panel.CLICK:
            self._choice = (self._choice + 1) % (_FLICKER + 1)
        elif action == panel.HOLD and self._choice:
            self._task = (
                self._calibrate() if self._choice == _CALIBRATE else self._run(self._choice)
            )
            self._choice, self.busy, self.refusal = 0, True, ""
        elif self._choice:
            app.panel.show(_COUNTS[self._choice])
            if waited_ms > _CHOICE_MS and not action:
                self._choice = 0
        elif self._succeeded and waited_ms < _SUCCESS_MS:
            app.panel.show(panel.SUCCESS)
        else:
            self._succeeded = False
            app.panel.show(panel.READY if app.store.calibration else panel.UNCALIBRATED)

    def _show_run(self) -> None:
        self._app.panel.show(panel.NO_LOG if self._app.log_problem else panel.STEADY)

    def _calibrate(self) -> "Iterator[None]":
        memory.unload(memory.EEG)
        memory.keep_compact(True)
        from myofw.calibrate import calibrate

        memory.keep_compact(False)
        yield from calibrate(self._app)
        self._succeeded = True

    def _run(self, choice: int) -> "Iterator[None]":
        app = self._app
        settings = app.store.settings
        request: "dict[str, Any]" = {"armed": True, "host_timeout_s": 0}
        if choice == _FLICKER:
            # A miscounted click must not flash at someone, so the settings have to allow it too.
            if not settings["standalone_flicker"]:
                raise ValueError("standalone_flicker is off in the settings")
            keys = ("hz", "duty", "on_s", "off_s", "trials")
            request["flicker"] = flicker = {key: settings["flicker_" + key] for key in keys}
            request["seconds"] = flicker["trials"] * (flicker["on_s"] + flicker["off_s"])
        elif choice in (_RESISTIVE, _ASSISTIVE):
            mode = "resistive" if choice == _RESISTIVE else "assistive"
            request["exercise"] = {"mode": mode, "target_mvc": settings["exercise_target_mvc"]}
            request["seconds"] = settings["exercise_s"]
        run = app.start(request)
        while not (run.ended or app.outputs.fault):
            self._show_run()
            yield
        if run.ended not in ("", "done"):
            self._error, self.refusal = _REFUSED, run.ended
        app.finish("fault")
