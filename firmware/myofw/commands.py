"""The host's commands. Each is answered, with a reason if refused, and is safe to repeat."""

import gc
import json
import sys

import machine

import myoproto
from myofw import VERSION
from myofw.dsp.emg import EmgChain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from myofw.app import App

    Json = dict[str, Any]

_NAMES = (
    "identify",
    "configure",
    "calibration",
    "start",
    "stop",
    "marker",
    "clear",
    "selftest",
    "repl",
)
_LIMITS = ("max_drive", "min_angle_deg", "max_angle_deg")
_REASON_CHARS = 1000  # a reason may quote the request, and must still fit a frame


class Commands:
    def __init__(self, app: "App") -> None:
        self._app = app
        self._last_request: "tuple[int, int] | None" = None
        self._last_reply = b""
        self._started: "tuple[int, Json] | None" = None  # the host's run and the request for it

    def step(self) -> None:
        app = self._app
        frames = app.link.receive()
        if app.link.knocked:
            app.link.knocked = False
            app.leaving = not app.current
        if frames:
            self._serve(frames)

    def _serve(self, frames: "list[myoproto.Frame]") -> None:
        app = self._app
        for kind, client, number, payload in frames:
            app.outbox.litter += 1
            app.outputs.beat()
            if kind != myoproto.COMMAND:
                continue
            # A repeat means that the reply was lost: answer again, but do not act again.
            if (client, number) != self._last_request:
                reply = self._answer(payload)
                self._last_reply = myoproto.encode_json(myoproto.REPLY, client, number, reply)
                self._last_request = client, number
            app.outbox.put(self._last_reply, len(self._last_reply))
            app.service()

    def _answer(self, payload: bytes) -> "Json":
        if not self._app.current:
            gc.collect()  # a request may be kept, and should not lie in the middle of the free heap
        try:
            try:
                request = json.loads(payload)
            except ValueError:
                request = None
            if not isinstance(request, dict):
                raise ValueError("a command must be a JSON object")
            name = myoproto.checked_choice("command", request.pop("command", None), _NAMES)
            reply = getattr(self, "_" + name)(request) or {}
            reply["ok"] = True
            return reply
        except (ValueError, OSError) as error:
            return {"ok": False, "reason": str(error)[:_REASON_CHARS]}
        except (MemoryError, RuntimeError):  # RuntimeError: nested too deeply
            return {"ok": False, "reason": "the command is too large for the board's memory"}

    def _require_idle(self) -> None:
        if self._app.current:
            raise ValueError("a run is in progress; stop it first")

    def _identify(self, request: "Json") -> "Json":
        myoproto.check_keys("identify", request, ())
        app = self._app
        state = "idle" if not app.current else "standalone" if app.standalone.busy else "running"
        reply = {
            "device": "myophase",
            "protocol": myoproto.VERSION,
            "firmware": VERSION,
            "micropython": ".".join(str(part) for part in sys.implementation.version[:3]),
            "board": machine.unique_id().hex(),
            "state": state,
            "run": app.current.plan.run if app.current else None,
            "ended": app.ended,
            "fault": app.outputs.fault,
            "problem": app.store.problem or app.standalone.refusal,
            "settings": app.store.settings,
            "calibrated": app.store.calibration is not None,
        }
        if not app.current:  # this walks the whole heap
            reply["free_bytes"] = gc.mem_free()
        return reply

    def _configure(self, request: "Json") -> "Json":
        myoproto.check_keys("configure", request, ("settings",))
        self._require_idle()
        app = self._app
        settings = myoproto.changed_settings(request.get("settings"), app.store.settings)
        if app.store.problem and not all(name in request["settings"] for name in _LIMITS):
            # Saving would pass the default limits off as the user's.
            raise ValueError(f"{app.store.problem}, with {', '.join(_LIMITS)}")
        app.store.save(settings, app.store.calibration)
        app.set_up_parts()
        return {"settings": settings}

    def _calibration(self, request: "Json") -> "Json":
        myoproto.check_keys("calibration", request, ("calibration",))
        store = self._app.store
        if "calibration" in request:
            self._require_idle()
            if store.problem:
                raise ValueError(store.problem)
            calibration, settings = request["calibration"], store.settings
            if calibration is not None:
                rows = list(range(myoproto.input_kinds(settings).count("emg")))
                if not rows:
                    raise ValueError("a calibration needs an EMG input")
                self._app.parts.frontend.configure(settings)
                nv_per_count = self._app.parts.frontend.nv_per_count
                EmgChain(settings["rate_hz"], nv_per_count, rows, settings["mains_hz"], calibration)
                if len(json.dumps(calibration)) > myoproto.MAX_PAYLOAD // 2:
                    raise ValueError("the calibration is too large to repeat in every header")
            store.save(settings, calibration)
        return {"calibration": store.calibration}

    def _start(self, request: "Json") -> "Json":
        app = self._app
        if not (app.current and self._started == (app.current.plan.run, request)):
            self._require_idle()
            self._started = app.start(request).plan.run, request
        assert app.current
        return {"run": app.current.plan.run, "log": app.log.name if app.log else None}

    def _stop(self, _: "Json") -> None:
        # No check of its keys: nothing may stand in the way of a stop.
        self._app.standalone.cancel()
        self._app.finish("stopped by the PC")

    def _marker(self, request: "Json") -> "Json":
        myoproto.check_keys("marker", request, ("label",))
        label = request.get("label", "")
        if not isinstance(label, str) or len(label) > myoproto.MAX_LABEL_CHARS:
            raise ValueError(f"a label is text of {myoproto.MAX_LABEL_CHARS} characters at most")
        if not self._app.current:
            raise ValueError("a marker needs a run in progress")
        return {"index": self._app.current.event("marker", label=label)}

    def _clear(self, request: "Json") -> None:
        myoproto.check_keys("clear", request, ())
        self._require_idle()
        self._app.outputs.clear()

    def _selftest(self, request: "Json") -> "Json":
        myoproto.check_keys("selftest", request, ())
        self._require_idle()
        from myofw import selftest

        return {"parts": selftest.check(self._app)}

    def _repl(self, request: "Json") -> "Json":
        self._stop(request)
        self._app.leaving = True
        return {"resets": self._app.outputs.watchdog is not None}
