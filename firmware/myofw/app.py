"""The main loop, and the starting and ending of runs."""

import gc

import machine
import micropython
from micropython import const

from myofw import log, markers, memory, pins
from myofw.clock import Clock
from myofw.commands import Commands
from myofw.link import Link
from myofw.panel import Panel
from myofw.parts import Parts
from myofw.plan import Plan
from myofw.run import Run
from myofw.safety import Outputs
from myofw.sampler import HEAD, Sampler
from myofw.sleep import sleep_while_counting
from myofw.standalone import Standalone
from myofw.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from myofw.outbox import Outbox

_LITTER = const(4)  # commands and events, each of which leaves up to 5 kB


class App:
    def __init__(self, outbox: "Outbox", ring: bytearray) -> None:
        self.outbox = outbox
        self.store = Store()
        pin_map = pins.BUILDS[self.store.settings["build"]]
        self.outputs = Outputs(pin_map)
        self.sampler = Sampler(self.outputs, ring)
        self.clock = Clock(self.outputs.guard)
        self.link = Link(self.outbox, self.clock)
        self.parts = Parts(self.store.settings["build"], self.clock, self.service)
        self.panel = Panel(pin_map, self.clock)
        self.current: "Run | None" = None
        self.ended: "dict[str, Any] | None" = None
        self.log: "log.Log | None" = None
        self.log_problem = ""
        self.leaving = False
        self._passes = 0
        self.commands = Commands(self)
        self.standalone = Standalone(self)

    def run(self) -> None:
        """Serve until asked to leave for the REPL. However this ends, the outputs end off."""
        try:
            while not self.leaving:
                self._pass()
            self.clock.sleep_ms(50)  # the last reply leaves USB's buffer
        finally:
            self.outputs.disarm()
            self.sampler.stop()
            self.clock.close()
            self.panel.close()
        if self.outputs.watchdog:  # only a reset stops it
            markers.take(markers.WATCHED)
            markers.leave(markers.REPL)
            machine.reset()

    @micropython.native
    def service(self) -> None:
        """The work that cannot wait. The card's driver calls it too, so it never uses the card."""
        self.outputs.beat()
        run = self.current
        if run:
            run.step()
            timeout_ms = run.plan.host_timeout_ms
            if timeout_ms and self.clock.ms_since(self.link.heard_ticks) > timeout_ms:
                self.outputs.trip("host_lost")
        self.link.send()

    def set_up_parts(self) -> None:
        """Follow a change of build."""
        if self.store.settings["build"] != self.parts.build:
            self.parts = Parts(self.store.settings["build"], self.clock, self.service)

    def start(self, request: "dict[str, Any]") -> Run:
        """Raise ValueError or OSError, with nothing started, if the run cannot be made."""
        memory.unload(memory.OCCASIONAL if "flicker" in request else memory.EEG)
        self.outputs.beat()
        memory.keep_compact(True)
        try:
            plan = Plan(request, self.store, self.parts, self.outputs.beat)
        finally:
            memory.keep_compact(False)
            self.outputs.beat()
        if plan.max_on_s:
            self.outputs.prepare(plan.settings, plan.max_on_s)
        self.log_problem = ""
        if plan.settings["log_to_card"]:
            try:
                self.log = log.Log(self.parts.card, self.outbox, self.clock)
            except OSError as error:
                self.log_problem = log.reason(error)
        gc.collect()  # now, so that none is due soon with the outputs on
        run = Run(plan, self.sampler, self.outputs, self.outbox, self.clock)
        run.send_header()
        self.link.heard_ticks = self.clock.ticks
        self.outputs.arm(plan.exercise is not None, plan.flicker is not None)
        self.sampler.start(self.parts.frontend, plan.flicker, plan.samples)
        self.current = run
        return run

    def finish(self, reason: str) -> None:
        run = self.current
        if run:
            run.stop(reason)
            self.ended = run.close(self.log_problem)
            self.current = None
            self._serve_log(last=True)

    def _pass(self) -> None:
        ticks = self.clock.ticks
        self.service()
        if self.log:
            self._serve_log()
        self.commands.step()
        run = self.current
        if self.outbox.litter >= _LITTER and run and run.between_blocks():
            self._collect()
        self._passes = (self._passes + 1) & 3
        if not run or run.ended or not self._passes:  # while sampling, 32 times a second will do
            self.standalone.step()
            run = self.current
        if run and run.ended and not self.standalone.busy:
            self.finish(run.ended)
        self._wait(ticks)

    def _collect(self) -> None:
        """Left alone, the collector would add its pause to other work, and so seem a stall."""
        self.outbox.litter = 0
        self.outputs.beat()
        gc.collect()
        self.outputs.beat()

    def _wait(self, ticks: int) -> None:
        run, clock = self.current, self.clock  # four at once would allocate a tuple
        state, usb = self.sampler.state, self.link.reader
        if run and not run.ended:
            due, ticks = run.due, clock.ticks
            # Two ticks are longer than the wait for `due`; they end it if the converter stops.
            while state[HEAD] < due and (clock.ticks - ticks) & 3 < 2:
                if usb.pending:
                    self.link.send()
                sleep_while_counting(state, 0 if usb.pending else due)  # word 0 is HEAD
        else:
            while clock.ticks == ticks:
                self.link.send()
                sleep_while_counting(state, 0)

    @micropython.native  # for the reason given in run.py
    def _serve_log(self, last: bool = False) -> None:
        if not self.log:
            return
        try:
            if last:
                self.log.close()
                self.log = None
            else:
                self.log.step()
                if self.log.reader.overruns and not self.log_problem:
                    self._report_log("the SD card was too slow, so its log has a gap")
        except OSError as error:
            assert self.log
            self._report_log(log.reason(error))
            self.log.abandon()
            self.log = None

    def _report_log(self, problem: str) -> None:
        self.log_problem = problem
        if self.current:
            self.current.event("no_log", reason=problem)
